#include "mgs/devices.h"
#include "api/call.h"
#include "backends/choice.h"
#include "backends/opencl/device_list.h"
#include "kernels/isa.h"
#include "report/table.h"
#include "util/parallel.h"

namespace mgs {

DevicesReport Devices(const Options& options) {
  Call call("devices", {.options = options});
  call.OpenFiles();
  DevicesReport report;
  report.devices.push_back(
      {"cpu", "CPU", Counted(ResolveThreads(0), "thread"), NameOf(SimdTargets().front())});
  for (const opencl::ListedDevice& device : opencl::ListDevices()) {
    report.devices.push_back({OpenClDeviceName(report.devices.size() - 1), device.kind, device.name,
                              device.driver, device.memory_bytes});
  }
  Json document = call.Document(Json::object());
  Table table({"--backend", "Kind", "Name", "Driver", "Memory"}, 4);
  for (const DeviceInfo& device : report.devices) {
    const bool has_memory = device.memory_bytes != 0;
    const double gigabytes = static_cast<double>(device.memory_bytes) / 1e9;
    table.AddRow({device.backend, device.kind, device.name, device.driver,
                  has_memory ? fmt::format("{:.1f} GB", gigabytes) : "-"});
    document["devices"].push_back(
        {{"backend", device.backend},
         {"kind", device.kind},
         {"name", device.name},
         {"driver", device.driver},
         {"memory_bytes", has_memory ? Json(device.memory_bytes) : Json()}});
  }
  std::string text = table.Render();
  if (opencl::ListDevices().empty())
    text += fmt::format("--backend opencl cannot run: {}.\n", opencl::WhyNoDevice());
  call.Finish(report, {document, text, CsvOfList("devices")});
  return report;
}

}  // namespace mgs
