sources += files(
  'acquisition.c', 'channel_estimator.c', 'detector.c', 'detector_kernels.c', 'faint_marker.c',
  'header_reader.c', 'header_training.c', 'lock.c', 'unalias.c',
)
vector_sources += files('detector_kernels_simd.c')
