"""A small made-up town, in OpenStreetMap's XML.

7 - 8 - 9 -> 10     Neighbours are 0.002° apart. 2 -> 5 is one-way, and so is the dead end
|       |           9 -> 10. 4 - 5 is a footpath, 5 - 8 is private, and 1 - 5 is a river.
4   5 - 6
|   ^   |
1 - 2 - 3
"""

NODES = {n: (0.002 * ((n - 1) % 3), 0.002 * ((n - 1) // 3)) for n in range(1, 10)}
NODES[10] = (0.006, 0.004)
WAYS = {
    101: ([1, 2, 3], {"highway": "primary", "maxspeed": "30 mph"}),
    102: ([3, 6, 9, 8, 7, 4, 1], {"highway": "residential"}),
    103: ([5, 2], {"highway": "residential", "oneway": "-1"}),
    104: ([5, 6], {"highway": "tertiary", "maxspeed": "DE:urban"}),
    105: ([4, 5], {"highway": "footway"}),
    106: ([5, 8], {"highway": "service", "access": "private"}),
    107: ([1, 5], {"waterway": "river"}),
    108: ([9, 10], {"highway": "residential", "oneway": "yes"}),
}
CONNECTED = (101, 102, 103, 104)


def town_xml(nodes=NODES, ways=WAYS, *, sign=1, ways_first=False):
    node_rows = [f'<node id="{sign * n}" lon="{x}" lat="{y}"/>' for n, (x, y) in nodes.items()]
    way_rows = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{sign * node}"/>' for node in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (refs, tags) in ways.items()
    ]
    rows = way_rows + node_rows if ways_first else node_rows + way_rows
    return "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *rows, "</osm>"])
