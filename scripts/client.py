#!/usr/bin/python3
"""An example client of gaplinkd's local sockets, which docs/control.md describes.

    client.py ENDPOINT watch                   print statistics and events
    client.py ENDPOINT say TEXT                send a message to the other end
    client.py ENDPOINT listen                  print the messages that come
    client.py ENDPOINT COMMAND [ARGUMENTS]     any request, with its arguments as a JSON object

ENDPOINT is the daemon's control.endpoint, such as ipc:///tmp/gaplink-sim-a.sock.
"""
import json
import sys
from typing import Any

import zmq

CHANNEL = b"example"


def connect(kind: int, endpoint: str) -> Any:
    socket = zmq.Context.instance().socket(kind)
    socket.linger = 1000
    socket.connect(endpoint)
    return socket


def request(endpoint: str, command: str, **arguments: Any) -> Any:
    with connect(zmq.REQ, endpoint) as socket:
        socket.send_json({"version": 1, "command": command, **arguments})
        if not socket.poll(3000):
            sys.exit(f"no reply from {endpoint}")
        reply = socket.recv_json()
    if not reply["ok"]:
        sys.exit(reply["error"])
    return reply["result"]


def watch(endpoint: str) -> None:
    socket = connect(zmq.SUB, request(endpoint, "describe")["events_endpoint"])
    socket.subscribe("stats")
    socket.subscribe("event")
    while True:
        topic, body = socket.recv_multipart()
        news = json.loads(body)
        if topic == b"event":
            print("event", news["text"], flush=True)
        else:
            print("stats", news["state"], news["rx"]["snr_db"], "dB", flush=True)


def talk(endpoint: str, text: str | None) -> None:
    socket = connect(zmq.DEALER, request(endpoint, "describe")["data_endpoint"])
    if text is not None:
        socket.send_multipart([b"send", CHANNEL, text.encode()])
        socket.close()
        zmq.Context.instance().term()  # waits for it to leave
        return
    socket.send_multipart([b"listen", CHANNEL])
    while True:
        verb, _, data = socket.recv_multipart()
        if verb == b"error":
            sys.exit(data.decode())
        if verb == b"message":
            print(data.decode(errors="replace"), flush=True)


def main() -> None:
    match sys.argv[1:]:
        case [endpoint, "watch"]:
            watch(endpoint)
        case [endpoint, "say", text]:
            talk(endpoint, text)
        case [endpoint, "listen"]:
            talk(endpoint, None)
        case [endpoint, command, *rest] if len(rest) <= 1:
            arguments = json.loads(rest[0]) if rest else {}
            print(json.dumps(request(endpoint, command, **arguments), indent=2))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
