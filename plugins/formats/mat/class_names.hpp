// MATLAB names each variable's class in an attribute of HDF5, as a terminated string. h5py and hdf5storage pad it
// instead, and matio 1.5.23 then drops its last letter and knows no class. This rewrites the attributes of a copy.
#pragma once

#include <dlfcn.h>

#include <array>
#include <cstdint>
#include <string>

namespace gecko::formats {

class ClassNames {
 public:
  /// `matio` is that library's handle, through which the HDF5 that it uses is found.
  explicit ClassNames(void* matio) : matio_(matio) {}

  void terminate_all(const std::string& path) const {
    constexpr unsigned read_write = 1;
    constexpr int by_name = 0, any_order = 2;
    const Id file = call<Id>("H5Fopen", path.c_str(), read_write, usual);
    if (file < 0) return;
    // Both versions of a link's description begin with its type. Only a hard link, of type 0, stays in this file.
    int (*const visit)(Id, const char*, const int*, const void*) = [](Id group, const char* name, const int* type,
                                                                      const void* self) {
      if (*type == 0) static_cast<const ClassNames*>(self)->terminate(group, name);
      return 0;
    };
    call(dlsym(matio_, "H5Lvisit2") != nullptr ? "H5Lvisit2" : "H5Lvisit", file, by_name, any_order, visit, this);
    call("H5Fclose", file);
  }

 private:
  using Id = std::int64_t;  // hid_t, since HDF5 1.10
  static constexpr Id usual = 0;

  template <class Result = int, class... Arguments>
  Result call(const char* name, Arguments... arguments) const {
    void* function = dlsym(matio_, name);
    return function != nullptr ? reinterpret_cast<Result (*)(Arguments...)>(function)(arguments...) : Result(-1);
  }

  void terminate(Id group, const char* name) const {
    constexpr int terminated = 0, padded = 1, scalar = 0;
    const char* const key = "MATLAB_class";
    if (call("H5Aexists_by_name", group, name, key, usual) <= 0) return;
    const Id old = call<Id>("H5Aopen_by_name", group, name, key, usual, usual), type = call<Id>("H5Aget_type", old);
    const auto size = call<std::size_t>("H5Tget_size", type);
    std::array<char, 64> text{};
    const bool read = call("H5Tget_strpad", type) == padded && size < text.size() &&
                      call<std::uint64_t>("H5Aget_storage_size", old) == size &&
                      call("H5Aread", old, type, text.data()) >= 0;
    call("H5Aclose", old);
    if (!read) return;
    const Id longer = call<Id>("H5Tcopy", type);
    call("H5Tset_size", longer, size + 1);
    call("H5Tset_strpad", longer, terminated);
    call("H5Adelete_by_name", group, name, key, usual);
    const Id made =
        call<Id>("H5Acreate_by_name", group, name, key, longer, call<Id>("H5Screate", scalar), usual, usual, usual);
    call("H5Awrite", made, longer, text.data());
    call("H5Aclose", made);
  }

  void* matio_;
};

}  // namespace gecko::formats
