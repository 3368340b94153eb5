#include <unistd.h>

#include <atomic>

#include "core/base/platform.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/config/value.hpp"
#include "core/host/writer.hpp"
#include "tests/fuzz/readers.hpp"
#include "tests/support.hpp"

namespace gecko::core::test {

TEST_SUITE_BEGIN("base");

TEST_CASE("products of numbers and pi") {
  CHECK(Value::of(std::string("-2*pi*0.3")).number() == -2 * pi * 0.3);
  CHECK(Value::of(std::string(" -pi / 2")).number() == -pi / 2);
  CHECK(Value::of(std::string("1/2/pi")).number() == 1.0 / 2 / pi);
  CHECK(Value::of(std::string("+1e-3")).number() == 1e-3);
  for (const char* bad : {"", "pi*", "2pi", "1/0", "nan", "inf", "1e308*10", "1+", "(1", "i*i", "1,5"})
    CHECK_FALSE(Value::of(std::string(bad)).number());
}

TEST_CASE("complex numbers") {
  CHECK(parse_complex("0.5-0.25i") == Complex(0.5, -0.25));
  CHECK(parse_complex("(1e-3+2e+1j)") == Complex(1e-3, 20));
  CHECK(parse_complex("-i") == Complex(0, -1));
  CHECK(parse_complex("1 - 0.5*i") == Complex(1, -0.5));
  for (const char* bad : {"ii", "1+", "nanj", "1+2+3i"}) CHECK_FALSE(parse_complex(bad));
}

TEST_CASE("text is decoded from any Unicode encoding and line end") {
  using namespace std::string_literals;
  CHECK(decode_text("\xEF\xBB\xBFx\r\ny\rz", "f", false) == "x\ny\nz");
  CHECK(decode_text("\xFF\xFEx\0\xA9\x03"s, "f", false) == "x\xCE\xA9");
  CHECK(decode_text("\xFE\xFF\0x\0\r\0\n"s, "f", false) == "x\n");
  CHECK(decode_text("\xB5s", "f", true) == "\xC2\xB5s");
  CHECK_MENTIONS(refusal([] { decode_text("a\n\xB5s", "f", false); }), "f:2: this line is in a legacy encoding");
  CHECK_MENTIONS(refusal([] { decode_text("\xFF\xFEx", "f", false); }), "cut short");
}

TEST_CASE("a table reads the same however it was saved") {
  const std::vector<Complex> expected{1.5, -3, 2, 0.25};
  for (const char* text : {"a,b\n1.5,2\n-3,0.25\n", "A title, with a comma\n\na;b\n1,5;2\n;\n-3;0,25",
                           "# note\na\tb\n1.5\t2\n\n-3\t.25\n# end", "\"a\",\"b\"\n\"1,5\",2\n-3,\"0,25\"",
                           "# a b\n 1.5  2e0\n-3   0.25", "a, b,\n1.5, 2,\n-3, 0.25,", "a b\n1,5 2\n-3 0,25",
                           "a,remark,b\n1.5,checked,2\n-3,fine,0.25"}) {
    CAPTURE(text);
    const Table table = read_text(text, "f");
    CHECK(table.header == std::vector<std::string>{"a", "b"});
    CHECK(table.values.entries == expected);
  }
}

TEST_CASE("a bad cell is refused with its row") {
  CHECK_MENTIONS(refusal([] { read_text("a,b\n1,2\n\n3,nan", "f"); }), "f:4: row 2 has \"nan\" in column 2");
  CHECK_MENTIONS(refusal([] { read_text("a,b\n1,2\n,3", "f"); }), "f:3: row 2 is missing its cell in column 1");
  CHECK_MENTIONS(refusal([] { read_text("a,b\n1,\n2,3", "f"); }), "f:2: row 1 has 1 cells");
  CHECK_MENTIONS(refusal([] { read_text("a,b\noops,1\n2,3", "f"); }), "f:2: row 1 has \"oops\"");
  CHECK_MENTIONS(refusal([] { read_text("a,b\n", "f"); }), "no rows of numbers");
  CHECK_MENTIONS(refusal([] { read_text("a,b\n1,(2)", "f"); }), "row 1 has \"(2)\"");
}

TEST_CASE("names stay text in a CSV file, and come back") {
  const std::vector<std::string> names{"=1+1", "a,\"b\"", "-x", "12", "@c", "'q", "a;b"};
  std::vector<std::string> cells(names.size());
  std::ranges::transform(names, cells.begin(), csv_text);
  CHECK(cells[0] == "'=1+1");
  CHECK(read_text(fmt::format("{}\n1,2,3,4,5,6,7", fmt::join(cells, ",")), "f").header == names);
}

TEST_CASE("npy files round-trip, and damage is refused") {
  Registry registry;
  const auto format = registry.find("npy", GECKO_KIND_FORMAT, {});
  const auto saved = [&](const Pulse& pulse) { return Writer(format, {}).write({pulse, {"x", "y"}}, "f").bytes; };
  const std::string bytes = saved({3, 2, 1, {1, 2, 3, 4, 5, 6}});
  CHECK(bytes.size() == 128 + 48);
  CHECK(registry.parse_table(bytes, "f", "").values.entries == std::vector<Complex>{1, 2, 3, 4, 5, 6});
  for (std::size_t size = 0; size < bytes.size(); ++size)
    CHECK_THROWS_AS(registry.parse_table(bytes.substr(0, size), "f", ""), InputError);
  CHECK_MENTIONS(refusal([&] {
                   registry.parse_table(saved({2, 2, 1, {1, NAN, 1, 1}}), "f", "");
                 }),
                 "row 2, column 1");
}

TEST_CASE("TOML keeps its order and its bits") {
  const std::string text =
      "z = 0.1\n\"a b\" = \"\\u0001\\\"\"\nbig = 1e+300\n\n[t]\ny = { b = 1, a = [2.0, true] }\n";
  CHECK(format_toml(parse_toml(text, "f")) == text);
}

TEST_CASE("TOML that would crash or mislead the parser is refused") {
  std::string key = "a";
  for (int i = 0; i < 50'000; ++i) key += ".\"a\"";
  CHECK_MENTIONS(refusal([&] { parse_toml("x = 1\n" + key + " = 1", "f"); }),
                 "f:2:1: keys or lists are nested deeper");
  CHECK_MENTIONS(refusal([] { parse_toml("x = " + std::string(100, '[') + std::string(100, ']'), "f"); }),
                 "nested deeper");
  CHECK_MENTIONS(refusal([] { parse_toml("\nx = nan", "f"); }), "f:2:5: NaN");
  CHECK(parse_toml("x = '" + std::string(100, '.') + "' # " + std::string(100, '.'), "f").items.size() == 1);
}

TEST_CASE("parallel_for runs each task once, nests, and rethrows the first failure") {
  for (std::size_t round = 0; round < 200; ++round) {
    std::vector<std::atomic<int>> calls(round % 7 * 3);
    parallel_for(round % 7, [&](std::size_t i) { parallel_for(3, [&](std::size_t j) { ++calls[3 * i + j]; }); });
    CHECK(std::ranges::all_of(calls, [](const std::atomic<int>& count) { return count == 1; }));
  }
  CHECK_THROWS_WITH(parallel_for(50,
                                 [](std::size_t i) {
                                   if (i >= 7) throw Error(std::to_string(i));
                                 }),
                    "7");
}

TEST_CASE("the limits of control groups are followed into nested groups, in both versions" *
          doctest::skip(std::string_view(GECKO_SYSTEM) != "linux")) {
  const fs::path root = fs::temp_directory_path() / fmt::format("gecko-groups-{}", getpid());
  const auto limits_under = [&](const std::map<std::string, std::string>& files) {
    for (const auto& [name, text] : files) {
      fs::create_directories((root / name).parent_path());
      write_file(root / name, text, Durability::cached);
    }
    const platform::GroupLimits limits = platform::group_limits(root);
    fs::remove_all(root);
    return std::pair(limits.bytes, limits.cores);
  };
  CHECK(limits_under({{"proc/self/cgroup", "0::/job/step\n"},
                      {"sys/fs/cgroup/job/memory.max", "2000\n"},
                      {"sys/fs/cgroup/job/cpu.max", "max 100000\n"},
                      {"sys/fs/cgroup/job/step/memory.max", "max\n"},
                      {"sys/fs/cgroup/job/step/cpu.max", "150000 100000\n"}}) == std::pair(2000.0, 1.5));
  CHECK(limits_under({{"proc/self/cgroup", "5:memory:/slurm/job/step\n3:cpu,cpuacct:/slurm/job\n0::/\n"},
                      {"sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"},
                      {"sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes", "3000\n"},
                      {"sys/fs/cgroup/memory/slurm/job/step/memory.limit_in_bytes", "5000\n"},
                      {"sys/fs/cgroup/cpu,cpuacct/slurm/cpu.cfs_quota_us", "400000\n"},
                      {"sys/fs/cgroup/cpu,cpuacct/slurm/cpu.cfs_period_us", "100000\n"},
                      {"sys/fs/cgroup/cpu,cpuacct/slurm/job/cpu.cfs_quota_us", "-1\n"},
                      {"sys/fs/cgroup/cpu,cpuacct/slurm/job/cpu.cfs_period_us", "100000\n"}}) ==
        std::pair(3000.0, 4.0));
  CHECK(limits_under({{"proc/self/cgroup", "5:memory:/docker/abc/inner\n"},
                      {"sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"},
                      {"sys/fs/cgroup/memory/inner/memory.limit_in_bytes", "6000\n"}}) ==
        std::pair(6000.0, HUGE_VAL));
  // What is in use counts, but for cached files. So the wider limit of a busy parent may be the tighter.
  CHECK(
      limits_under({{"proc/self/cgroup", "0::/job/step\n"},
                    {"sys/fs/cgroup/job/memory.max", "9000\n"},
                    {"sys/fs/cgroup/job/memory.current", "8500\n"},
                    {"sys/fs/cgroup/job/memory.stat", "anon 7000\nfile 1500\ninactive_file 300\nactive_file 400\n"},
                    {"sys/fs/cgroup/job/step/memory.max", "5000\n"},
                    {"sys/fs/cgroup/job/step/memory.current", "1000\n"}})
          .first == 1200);
  CHECK(limits_under({{"proc/self/cgroup", "5:memory:/\n"},
                      {"sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"},
                      {"sys/fs/cgroup/memory/memory.usage_in_bytes", "6000\n"},
                      {"sys/fs/cgroup/memory/memory.stat", "inactive_file 100\ntotal_inactive_file 500\n"}})
            .first == 1500);
}

TEST_CASE("the fuzzers' seeds and findings break no reader") {
  for (const auto& reader : fuzz::readers) {
    CAPTURE(reader.first);
    int accepted = 0;
    for (const auto& file : fs::directory_iterator(GECKO_TESTS "/fuzz/seeds/" + reader.first))
      accepted += fuzz::feed(reader.first, read_file(file, 1U << 20U)) ? 1 : 0;
    CHECK(accepted > 0);
  }
}

TEST_SUITE_END();

}  // namespace gecko::core::test
