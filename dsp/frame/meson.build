sources += files(
  'cells.c', 'constellation.c', 'converter.c', 'delay_spread.c', 'demodulator.c', 'edit.c', 'format.c',
  'head_sender.c', 'header.c', 'leakage.c', 'modulator.c', 'outliers.c', 'preamble.c', 'quality.c',
)
vector_sources += files('quality_kernels_simd.c')

subdir('options')
