sources += files(
  'analyser.c', 'bank.c', 'burst_detector.c', 'bursts.c', 'comb.c', 'compliance.c', 'cover.c',
  'fit.c', 'floor.c', 'kernels.c', 'mask.c', 'own_signal.c', 'regrowth.c', 'sensor.c',
  'silences.c', 'survey.c',
)
vector_sources += files('kernels_simd.c')
