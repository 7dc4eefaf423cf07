sources += files('beam.c', 'canceller.c', 'diversity.c', 'gather.c', 'null_filter.c', 'precoder.c', 'user_meter.c')
