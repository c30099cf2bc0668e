"""Control messages, on a socket as shallow as an ordinary user's."""

import socket

import pytest

from agents.linux.channel import Channel


def test_more_than_the_socket_holds_arrives_in_order_although_the_sender_has_closed():
    sender, receiver = map(Channel, socket.socketpair())
    sender.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    messages = ["long" * 100_000, *range(5000)]
    for message in messages:
        sender.send(message)
    sender.close()
    assert [receiver.receive(30) for _ in messages] == messages
    with pytest.raises(EOFError):
        receiver.receive(30)
    receiver.close()
