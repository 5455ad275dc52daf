"""The least that could carry a serial port to ZeroMQ: the baseline of benchmarks.overhead.

python -m benchmarks.relay PORT ENDPOINT
"""

import sys

import serial
import zmq


def main():
    port = serial.Serial(sys.argv[1])
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(sys.argv[2])
    print(socket.last_endpoint.decode(), flush=True)
    while True:
        socket.send(port.read(1) + port.read(port.in_waiting))


if __name__ == "__main__":
    main()
