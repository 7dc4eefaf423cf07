sources += files(
  'channel.c', 'interference.c', 'interferer.c', 'kernels.c', 'matrix.c', 'multipath.c', 'paths.c',
  'phase_noise.c', 'recording.c', 'resampler.c', 'schedule.c', 'sources.c',
)
vector_sources += files('kernels_simd.c')
