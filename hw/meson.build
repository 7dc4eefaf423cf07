libraries = [dependency('SoapySDR'), dependency('volk'), dependency('jansson'),
             dependency('libconfig'), cc.find_library('dl')]

sources = files(
  'conf/conf.c', 'conf/rewrite.c', 'conf/setting.c',
  'iq/format.c', 'iq/naming.c', 'iq/rate_changer.c', 'iq/reader.c', 'iq/sigmf.c', 'iq/source.c',
  'iq/tar.c', 'iq/wav.c', 'iq/writer.c',
  'radio/agc.c', 'radio/drivers.c', 'radio/front_end.c', 'radio/radio.c', 'radio/sample_kernels.c',
  'radio/stream.c', 'radio/traits.c', 'radio/tuning.c',
  'scenario/air.c', 'scenario/air_channel.c',
  'sim/air.c', 'sim/faults.c', 'sim/options.c', 'sim/profile.c', 'sim/reading.c', 'sim/record.c',
  'sim/settings.c', 'sim/streams.c', 'sim/track.c', 'sim/transceiver.c', 'sim/writing.c',
)

vector_sources = files(
  'radio/sample_kernels_simd.c',
)
