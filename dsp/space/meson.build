sources += files('precoder.c')
