libraries = [dependency('libisal'), dependency('libsodium')]

sources += files(
  'aim.c', 'burst_maker.c', 'engine.c', 'engine_antennas.c', 'engine_channel.c', 'engine_listen.c',
  'engine_one_way.c',
  'engine_payload.c', 'engine_power.c', 'engine_receive.c', 'engine_schedule.c', 'engine_session.c',
  'engine_standing.c', 'engine_survey.c', 'engine_transmit.c', 'engine_turn.c',
  'lookout.c', 'node.c', 'notice_mixer.c', 'sensor_queue.c', 'timers.c',
  'arq/copies.c', 'arq/inbox.c', 'arq/outbox.c', 'arq/pacer.c', 'arq/queue.c', 'arq/ranges.c',
  'arq/stream.c',
  'channel/choice.c', 'channel/meeting.c', 'channel/move.c', 'channel/retuner.c',
  'channel/survey.c',
  'core/config.c', 'core/control.c', 'core/status.c', 'core/wire.c',
  'mac/mac.c', 'mac/series.c', 'mac/sharing.c',
  'oneway/erasure.c', 'oneway/format.c', 'oneway/listener.c', 'oneway/sender.c',
  'power/level.c', 'power/underlay.c',
  'rate/bursts.c', 'rate/control.c', 'rate/feedback.c', 'rate/limits.c', 'rate/mcs.c',
  'rate/path.c', 'rate/precoding.c', 'rate/rank.c', 'rate/reach.c',
  'session/diagnosis.c', 'session/exchange.c', 'session/keys.c', 'session/noise.c',
  'session/session.c',
  'spectrum/afc.c', 'spectrum/agreement.c', 'spectrum/division.c', 'spectrum/drive.c',
  'spectrum/mode.c', 'spectrum/occupancy.c', 'spectrum/standing.c',
)
