sources += files('address.c', 'interface.c', 'net_thread.c', 'netlink.c', 'offload.c')
