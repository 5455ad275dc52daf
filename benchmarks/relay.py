"""The least that could carry a serial port to a subscriber: the baselines of benchmarks.overhead.

python -m benchmarks.relay PORT ENDPOINT

ENDPOINT is ZeroMQ's, or lsl://NAME for Lab Streaming Layer, as set up by the file in $LSLAPICFG.
"""

import sys

import serial


def _zeromq(endpoint):
    import zmq

    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(endpoint)
    return socket.last_endpoint.decode(), socket.send


def _lsl(endpoint):
    import pylsl

    name = endpoint.removeprefix("lsl://")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, channel_format="string", source_id=name))
    return endpoint, lambda data: outlet.push_sample([data.hex()])


def main():
    port, endpoint = serial.Serial(sys.argv[1]), sys.argv[2]
    bound, send = (_lsl if endpoint.startswith("lsl://") else _zeromq)(endpoint)
    print(bound, flush=True)
    while True:
        send(port.read(1) + port.read(port.in_waiting))


if __name__ == "__main__":
    main()
