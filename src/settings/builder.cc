#include "settings/builder.h"

#include "numerics/policy.h"

namespace mgs {
namespace {

Setting::Item ItemOfField(const NumericsField& field, int value) {
  return field.is_choice() ? Setting::Item(field.Text(value)) : int64_t{value};
}

std::string PlaceholderOf(const Setting& setting) {
  using Type = Setting::Type;
  if (setting.type == Type::kSwitch) return "";
  if (setting.count == Setting::Count::kList) return "LIST";
  return setting.type == Type::kInteger ? "N" : setting.type == Type::kReal ? "X" : "NAME";
}

}  // namespace

Setting& SettingsBuilder::Start(const std::string& name, std::string help) {
  return settings_.emplace_back(
      Setting{.name = name, .heading = heading_, .help = std::move(help)});
}

Setting& SettingsBuilder::Start(const NumericsField& field) {
  Setting& setting = Start(std::string(field.name), std::string(field.help));
  setting.type = field.is_choice() ? Setting::Type::kChoice : Setting::Type::kInteger;
  if (field.choices_in_words == nullptr) {
    setting.choices = field.access.choices;
  } else {
    setting.type = Setting::Type::kText;
    setting.placeholder = "NAME";
    setting.help +=
        fmt::format(": {} (default {})", field.choices_in_words, field.Text(field.default_value()));
  }
  SettingRow(setting).AtLeast(field.least).DigestedByItsEffect();
  return setting;
}

void SettingsBuilder::AddValue(const NumericsField& field) {
  Setting& setting = Start(field);
  setting.is_recorded = false;
  setting.get = [&field](const Request& request) {
    return Setting::Items{ItemOfField(field, field.Of(request.numerics))};
  };
  stores_.emplace_back([&field](const Setting& self, Request& request, const auto& values) {
    field.access.set(request.numerics,
                     field.is_choice() ? field.ParseChoice(self.flag(), TextFrom(self, values[0]))
                                       : MemberFrom<int>(self, values));
    if (field.name == "format" && !request.options.named.contains("acc"))
      request.numerics.acc = DefaultPolicy(request.numerics.format);
  });
}

void SettingsBuilder::AddAxis(const NumericsField& field) {
  Setting& setting = Start(field);
  setting.count = Setting::Count::kList;
  setting.get = [&field](const Request& request) {
    Setting::Items items;
    for (const int value : field.access.get_axis(request.grid)) {
      items.push_back(ItemOfField(field, value));
    }
    return items;
  };
  stores_.emplace_back([&field](const Setting& self, Request& request, const auto& values) {
    if (!field.is_choice())
      return field.access.set_axis(request.grid, IntegerSetFrom(self, values));
    std::vector<int> chosen;
    chosen.reserve(values.size());
    for (const Setting::Item& value : values) {
      chosen.push_back(field.ParseChoice(self.flag(), TextFrom(self, value)));
    }
    field.access.set_axis(request.grid, chosen);
  });
}

std::vector<Setting> SettingsBuilder::Finish() {
  for (size_t i = 0; i < settings_.size(); ++i) {
    Setting& setting = settings_[i];
    if (setting.placeholder.empty()) setting.placeholder = PlaceholderOf(setting);
    if (const auto own = reworded_.find(setting.name); own != reworded_.end()) {
      setting.help = own->second;
    } else if (!setting.choices.empty()) {
      setting.help += ": " + Listed(setting.choices);
      std::string preset;
      for (const Setting::Item& item : setting.get({}))
        preset += (preset.empty() ? "" : ",") + TextFrom(setting, item);
      if (!preset.empty()) setting.help += fmt::format(" (default {})", preset);
    }
    setting.set = [self = setting, store = stores_[i]](Request& request, const auto& items) {
      store(self, request, SingleValues(self, items));
      request.options.named.insert(self.name);
    };
  }
  return std::move(settings_);
}

}  // namespace mgs
