sources += files('converter.c', 'profile.c', 'synthesisers.c')
