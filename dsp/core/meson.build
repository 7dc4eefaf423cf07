sources += files(
  'block_fft.c', 'change_meter.c', 'channel_fit.c', 'dc.c', 'dft.c', 'fading_fit.c',
  'fading_kernels.c', 'fading_pilots.c', 'fading_prior.c', 'fft.c', 'fft_kernels.c', 'kernels.c',
  'map.c', 'map_filter.c', 'noise.c', 'polyphase.c', 'rate_changer.c', 'sinc.c', 'toeplitz.c',
  'tracker.c', 'welch.c',
)
vector_sources += files(
  'block_fft_simd.c', 'fading_kernels_simd.c', 'fft_kernels_simd.c', 'kernels_simd.c',
  'noise_kernels_simd.c', 'polyphase_simd.c', 'rate_changer_simd.c',
)
