"""Version 1's signatures, which number the chunks and do not say where they lie."""

from __future__ import annotations

from mowse_runtime.files import CHUNK_BITS, MAX_CHUNKS, Signature

from ..records import Fields, damaged

MARK_SIZE = 8


def encode_signature(signature: Signature) -> bytes:
    return bytes([signature.bits]) + b"".join(signature.marks)


def decode_signature(body: bytes) -> Signature:
    """Each chunk is taken to be one byte long, so that a Reuse counts chunks."""
    if not body or body[0] not in CHUNK_BITS or len(body) > 1 + MARK_SIZE * MAX_CHUNKS:
        raise damaged("a signature is malformed")
    marks = [body[at : at + MARK_SIZE] for at in range(1, len(body) - MARK_SIZE + 1, MARK_SIZE)]
    return Signature(body[0], marks, range(len(marks) + 1))


def span_of(signature: Signature, copy: bytes) -> range:
    """The offsets in the old version that a COPY record stands for."""
    fields, ends = Fields(copy), signature.ends
    first = fields.number(len(ends) - 1)
    return range(ends[first], ends[first + fields.number(len(ends) - 1 - first)])
