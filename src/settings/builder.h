// The words in which table.cc lists a command's settings.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "numerics/fields.h"
#include "settings/items.h"

// The member of a Request that holds a setting.
#define MGS_MEMBER(path) (+[](Request & request) -> auto& { return request.path; })

namespace mgs {

// What is left to say of a setting, beyond the type of its member.
class SettingRow {
 public:
  explicit SettingRow(Setting& setting) : setting_(setting) {}

  SettingRow& AtLeast(int64_t least) { return With(&Setting::least, least); }
  SettingRow& Shown(const char* placeholder) { return With(&Setting::placeholder, placeholder); }
  SettingRow& Path(const char* placeholder) {
    return With(&Setting::type, Setting::Type::kPath).Shown(placeholder);
  }
  SettingRow& Repeated() { return With(&Setting::count, Setting::Count::kRepeated); }
  // For a text that is checked later, against these.
  SettingRow& OneOf(const std::vector<std::string>& choices) {
    return With(&Setting::type, Setting::Type::kChoice).With(&Setting::choices, choices);
  }
  SettingRow& Unrecorded() { return With(&Setting::is_recorded, false); }
  SettingRow& Local() { return With(&Setting::is_local, true); }
  // Two reasons why a sweep's journal does not need the value.
  SettingRow& ChangesNoTotal() { return With(&Setting::identifies_sweep, false); }
  SettingRow& DigestedByItsEffect() { return ChangesNoTotal(); }

 private:
  template <typename T>
  SettingRow& With(T Setting::*member, const std::type_identity_t<T>& value) {
    setting_.*member = value;
    return *this;
  }

  Setting& setting_;
};

class SettingsBuilder {
 public:
  void Heading(std::string heading) { heading_ = std::move(heading); }

  // A switch named no_x turns the member x off.
  template <typename T>
  SettingRow Add(const std::string& name, T& (*member)(Request&), std::string help) {
    Setting& setting = Start(name, std::move(help));
    DescribeType<T>(setting);
    const auto as_given = [turns_off = name.starts_with("no_")](T value) -> T {
      if constexpr (std::is_same_v<T, bool>) return value != turns_off;
      return value;
    };
    stores_.emplace_back([=](const Setting& self, Request& request, const Setting::Items& values) {
      member(request) = as_given(MemberFrom<T>(self, values));
    });
    setting.get = [=](const Request& request) {
      return ItemsOf(as_given(member(const_cast<Request&>(request))));
    };
    return SettingRow(setting);
  }

  // Its value in the numerics, or its values in a sweep's grid.
  void AddValue(const NumericsField& field);
  void AddAxis(const NumericsField& field);

  // Replaces the whole help of a setting that means something else in this command.
  void Reword(const std::string& name, std::string help) { reworded_[name] = std::move(help); }

  std::vector<Setting> Finish();

 private:
  using Store = std::function<void(const Setting&, Request&, const Setting::Items& values)>;

  Setting& Start(const std::string& name, std::string help);
  Setting& Start(const NumericsField& field);

  std::string heading_;
  std::map<std::string, std::string> reworded_;
  std::vector<Setting> settings_;
  std::vector<Store> stores_;  // one for each
};

}  // namespace mgs
