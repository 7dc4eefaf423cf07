sources += files('beam.c', 'gather.c', 'precoder.c')
