sources += files('choice.c', 'faded.c', 'fading.c', 'kernels.c', 'layout.c', 'noise_map.c',
                 'noise_report.c', 'ofdm.c', 'reader.c', 'receiver.c', 'still.c', 'tracking.c',
                 'window.c')
vector_sources += files('kernels_simd.c')
