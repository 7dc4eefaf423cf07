# What each target needs beyond the libraries, and the functions that it takes the place of.
fuzz_targets = {
  'frame': {}, 'one_way': {}, 'iq': {}, 'packets': {},
  'link': {'wrap': ['gl_alloc']},
  'settings': {'sources': files('../../cli/sweep/table.c')},
  'request': {'sources': files('../../cli/transfer/note.c'),
              'wrap': ['gl_sockets_receive', 'gl_sockets_allow']},
  'reply': {'sources': files('../../cli/reload.c', '../../cli/settings.c', '../../cli/status.c',
                             '../../cli/web/metrics.c', '../../cli/web/metrics_help.c',
                             '../../cli/web/server.c') + web_pages,
            'wrap': ['gl_catch_interrupts', 'isatty', 'MHD_start_daemon',
                     'MHD_lookup_connection_value', 'MHD_queue_response']},
  'scenario': {'wrap': ['gl_iq_load', 'gl_key_load']},
}
if get_option('fuzzers')
  foreach name, extra : fuzz_targets
    link_args = ['-fsanitize=fuzzer']
    foreach function : extra.get('wrap', [])
      link_args += '-Wl,--wrap=' + function
    endforeach
    executable('fuzz_' + name, 'fuzz_' + name + '.c', extra.get('sources', []),
               include_directories: '../../cli', link_args: link_args,
               dependencies: [layers['sim'], dependency('libmicrohttpd')])
  endforeach
endif
