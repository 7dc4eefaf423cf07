sources += files(
  'beam.c',
  'canceller.c',
  'channel_matrix.c',
  'diversity.c',
  'gather.c',
  'kernels.c',
  'meter_kernels.c',
  'null_filter.c',
  'path_fit.c',
  'precoder.c',
  'separation.c',
  'sounding.c',
  'user_meter.c',
)
vector_sources += files('kernels_simd.c', 'meter_kernels_simd.c')
