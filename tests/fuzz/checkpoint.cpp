// The checksum turns damaged bytes away, so the input also edits the entries of a sound checkpoint, which is then
// restored and trained on. FUZZ_CHECKPOINT names it.
#include <fuzzer/FuzzedDataProvider.h>

#include "device/cpu/cpu_device.hpp"
#include "io/hdf5_archive.hpp"
#include "support/error.hpp"
#include "training/trainer.hpp"

namespace ergomf {
namespace {

void edit(Archive& archive, FuzzedDataProvider& input) {
  const auto entry =
      std::next(archive.arrays.begin(), input.ConsumeIntegralInRange<Index>(0, length(archive.arrays) - 1));
  std::vector<double>& values = entry->second.values;
  const auto place = input.ConsumeIntegralInRange<std::size_t>(0, values.size());
  const double value = input.ConsumeBool() ? input.ConsumeIntegral<std::int8_t>()
                                           : input.PickValueInArray<double>({NAN, 1e300, -1e15, 0.5});
  if (place < values.size()) {
    values[place] = value;
  } else {
    values.resize(input.ConsumeIntegralInRange<std::size_t>(0, values.size() + 2), value);
  }
}

}  // namespace
}  // namespace ergomf

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t count) {
  using namespace ergomf;
  static const Archive sound = decode_archive(read_bytes(std::getenv("FUZZ_CHECKPOINT")), "fuzz");
  static const Problem problem(Document::parse(sound.text("problem"), "fuzz"));
  static const Plan plan(problem);
  try {
    decode_archive({bytes, bytes + count}, "fuzz");
  } catch (const InputError&) {
  }
  try {
    Archive checkpoint = sound;
    for (FuzzedDataProvider input(bytes, std::min<std::size_t>(count, 12)); input.remaining_bytes() > 0;)
      edit(checkpoint, input);
    CpuDevice device(Ranks(), 1);
    Observer silent;
    Journal journal;
    journal.exchange(Exchange::restoring(checkpoint));
    Trainer trainer(plan, device, silent, journal, checkpoint);
    trainer.stage().draw(journal.steps);
    trainer.stage().measure();
  } catch (const InputError&) {
  }
  return 0;
}
