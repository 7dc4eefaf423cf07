sources += files(
  'bank.c', 'burst_detector.c', 'bursts.c', 'comb.c', 'compliance.c', 'cover.c', 'fit.c',
  'floor.c', 'mask.c', 'regrowth.c', 'sensor.c', 'silences.c', 'survey.c',
)
