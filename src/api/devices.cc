#include "mgs/devices.h"
#include "api/call.h"
#include "backends/gpu/drivers/device_list.h"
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
  std::string missing;
  for (const auto& [name, list] :
       {std::pair{"opencl", &gpu::OpenClDevices()}, {"cuda", &gpu::CudaDevices()}}) {
    report.devices.insert(report.devices.end(), list->devices.begin(), list->devices.end());
    if (list->devices.empty())
      missing += fmt::format("--backend {} cannot run: {}.\n", name, list->why_empty);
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
  call.Finish(report, {document, table.Render() + missing, CsvOfList("devices")});
  return report;
}

}  // namespace mgs
