"""This module writes TIFF files field by field, so that their headers can claim anything."""

import struct
import zlib

TAGS = {
    "width": 256, "height": 257, "bits": 258, "compression": 259, "photometric": 262,
    "offsets": 273, "samples": 277, "rows": 278, "counts": 279, "tile_width": 322,
    "tile_height": 323, "tile_offsets": 324, "tile_counts": 325, "sample_format": 339,
    "depth": 32997,
}  # fmt: skip


def tiles(width, height):
    return {"tile_width": width, "tile_height": height}


def claiming(width, height, block=bytes(48), blocks=1, order="<", big=False, **claims):
    """Writes deflated float RGB, unless `claims` differ. All strips or tiles share one block."""
    word, count, kind = ("Q", "Q", 16) if big else ("I", "H", 4)
    head = (b"II" if order == "<" else b"MM") + struct.pack(order + "H", 42 + big)
    head += struct.pack(order + "HH", 8, 0) * big
    size, prefix = struct.calcsize(order + word), "tile_" * ("tile_width" in claims)
    body = block if claims.get("compression") == 1 else zlib.compress(block)
    fields = {"bits": 32, "compression": 8, "photometric": 2, "samples": 3, "sample_format": 3}
    fields |= {prefix + "offsets": [2 * size] * blocks, prefix + "counts": [len(body)] * blocks}
    fields |= {"width": width, "height": height} | claims
    entries = []
    for name in sorted(fields, key=TAGS.get):
        values = fields[name] if isinstance(fields[name], list) else [fields[name]]
        value = values[0]
        if len(values) > 1:
            value = 2 * size + len(body)
            body += struct.pack(f"{order}{len(values)}{word}", *values)
        entries.append(struct.pack(f"{order}HH{word}{word}", TAGS[name], kind, len(values), value))
    directory = struct.pack(order + count, len(entries)) + b"".join(entries) + bytes(size)
    return head + struct.pack(order + word, 2 * size + len(body)) + body + directory
