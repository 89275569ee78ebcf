"""Whose maps the report shows. A credit is pieces of text, each with its link if it has one."""

COAST_CREDIT = [
    ("Coast: ", ""),
    ("GSHHG", "https://www.soest.hawaii.edu/pwessel/gshhg"),
    (", by Wessel and Smith (", ""),
    ("LGPL", "https://spdx.org/licenses/LGPL-3.0-or-later.html"),
    (")", ""),
]
TILES = [
    # OpenStreetMap's own server turns away pages that are opened from a file.
    {
        "name": "Streets",
        "url": "https://tiles.maps.eox.at/wmts/1.0.0/osm_3857/default/g/{z}/{y}/{x}.jpg",
        "deepest": 16,
        "credit": [
            ("Data © ", ""),
            ("OpenStreetMap contributors", "https://www.openstreetmap.org/copyright"),
            (" and others, under the ", ""),
            ("Open Database License", "https://opendatacommons.org/licenses/odbl/"),
            ("; rendering © ", ""),
            ("EOX", "https://maps.eox.at"),
        ],
    },
    {
        "name": "Satellite",
        "url": "https://tiles.maps.eox.at/wmts/1.0.0/s2cloudless_3857/default/g/{z}/{y}/{x}.jpg",
        "deepest": 14,
        "credit": [
            ("EOxCloudless https://cloudless.eox.at", "https://cloudless.eox.at"),
            (" by EOX IT Services GmbH (Contains modified Copernicus Sentinel data 2016); ", ""),
            ("licence", "https://cloudless.eox.at/documentation/license"),
        ],
    },
]
