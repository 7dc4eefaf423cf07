sources += files(
  'agc.c', 'antenna_meter.c', 'drivers.c', 'front_end.c', 'messages.c', 'radio.c',
  'sample_kernels.c', 'stream.c', 'traits.c', 'tuning.c',
)
vector_sources += files('sample_kernels_simd.c')
