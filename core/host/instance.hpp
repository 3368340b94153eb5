#pragma once

#include <deque>
#include <utility>

#include "core/base/objections.hpp"
#include "core/host/plugin.hpp"

namespace gecko::core {

/// A Value as the tree of GeckoValue that a plugin reads.
class ValueView : boost::noncopyable {
 public:
  explicit ValueView(const Value& value) : root_(add(value, "")) {}
  [[nodiscard]] const GeckoValue* root() const { return root_; }

 private:
  struct Node {
    GeckoValue value{};
    std::string path;
    std::vector<const GeckoValue*> items;
  };
  const GeckoValue* add(const Value& value, const std::string& path, const char* drive = "");

  std::deque<Node> nodes_;
  std::deque<Value> names_;  // of columns
  const GeckoValue* root_;
};

/// Whole numbers under their dotted paths, and a table with those put in.
using Settings = std::map<std::string, std::size_t>;
Value raised_in(Value table, const Settings& settings);

class Quality;

/// An objective that an instance has opened from one of its parameters.
struct Inner {
  const Value* table;
  std::weak_ptr<const Quality> quality;
};

/// While it lives, this thread is within a plugin's `create`.
struct Creation : Innermost<Creation> {
  explicit Creation(const Value& given) : parameters(given) {}

  const Value& parameters;
  std::vector<Inner> opened;
};

/// One object made by a plugin from checked parameters, and destroyed with this.
template <class Functions>
class Instance : boost::noncopyable {
 public:
  template <class Context>
  Instance(std::shared_ptr<const Plugin> plugin, Value parameters, const Context* context)
      : plugin_(std::move(plugin)), parameters_(std::move(parameters)) {
    const ValueView tree(parameters_);
    Creation creation(parameters_);
    call(functions().create, context, tree.root(), &self_);
    opened_ = std::move(creation.opened);
  }
  ~Instance() { functions().destroy(self_); }

  [[nodiscard]] const Plugin& plugin() const { return *plugin_; }
  [[nodiscard]] const std::shared_ptr<const Plugin>& shared_plugin() const { return plugin_; }
  [[nodiscard]] const Value& parameters() const { return parameters_; }
  [[nodiscard]] const Functions& functions() const { return plugin_->template functions<Functions>(); }

 protected:
  template <class... Arguments>
  void call(const Arguments&... function_and_arguments) const {
    plugin_->call(parameters_, function_and_arguments...);
  }

  std::shared_ptr<const Plugin> plugin_;
  Value parameters_;
  void* self_ = nullptr;
  std::vector<Inner> opened_;
};

}  // namespace gecko::core
