sources += files(
  'combiner.c', 'demodulator.c', 'filter_bank.c', 'history.c', 'kernels.c', 'layout.c', 'levels.c',
  'loops.c', 'matched.c', 'mcs.c', 'receive.c', 'repeats.c', 'search.c', 'sync.c', 'transmit.c',
)
vector_sources += files('kernels_simd.c', 'levels_simd.c')
