"""How aioquic is configured for the two ends of a flow."""

from __future__ import annotations

import ssl
from datetime import datetime
from functools import cache

from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.packet import QuicProtocolVersion
from aioquic.tls import CipherSuite
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from testbed.experiment.datagram import UDP_HEADER_BYTES
from testbed.experiment.flows import FlowPlan

CONNECTION_ID_BYTES = 8
_NAME = "mpls-testbed"
_NEVER_S = 1e9  # no outage ends a connection
_UNLIMITED_BYTES = 1 << 50  # the receiver's window must never set the pace


def configuration(plan: FlowPlan, *, is_client: bool) -> QuicConfiguration:
    """The client is the flow's sender."""
    key, certificate = (None, None) if is_client else _credentials()
    return QuicConfiguration(
        alpn_protocols=[_NAME],
        certificate=certificate,
        cipher_suites=[CipherSuite.AES_128_GCM_SHA256],
        congestion_control_algorithm=plan.flow.cc or "reno",
        connection_id_length=CONNECTION_ID_BYTES,
        idle_timeout=_NEVER_S,
        is_client=is_client,
        max_data=_UNLIMITED_BYTES,
        max_datagram_size=plan.flow.size_bytes - plan.ip_header_bytes - UDP_HEADER_BYTES,
        max_stream_data=_UNLIMITED_BYTES,
        private_key=key,
        supported_versions=[QuicProtocolVersion.VERSION_1],
        verify_mode=ssl.CERT_NONE,  # both ends are in this process, and the data is zeros
    )


@cache
def _credentials() -> tuple[Ed25519PrivateKey, x509.Certificate]:
    """A new key and its certificate, of the same length every time.

    An ECDSA signature or a random serial number varies in length. So would the handshake's
    packets, and with them every later time in a run that its seed should fix.
    """
    key = Ed25519PrivateKey.generate()
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, _NAME)])
    builder = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=1,
        not_valid_before=datetime(2000, 1, 1),
        not_valid_after=datetime(9999, 12, 31),
    )
    return key, builder.sign(key, None)
