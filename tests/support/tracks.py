"""The same tracks in each format."""

# User 0 walks east for 4 s, and then north. User 1 is there from 2 s to 3 s.
FILES = {
    "a.csv": "time_s,user,x_m,y_m\n0,0,1,2\n3,1,9,9\n2,1,9,7\n4,0,9,2\n6,0,9,8\n",
    "names.csv": "Walk\nUser;Time (s);X [m];Y [m]\nann;0;1,0;2\nbob;2;9;7\nbob;3;9;9\nann;4;9;2\nann;6;9;8\n",
    "fcd.xml": """<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export>
        <timestep time="0"><vehicle id="a" x="1" y="2"/></timestep>
        <timestep time="00:00:02"><person id="a" x="9" y="7"/><vehicle id="a" x="5" y="2"/></timestep>
        <timestep time="3"><person id="a" x="9" y="9"/><vehicle id="a" x="7" y="2"/></timestep>
        <timestep time="4"><vehicle id="a" x="9" y="2"/></timestep>
        <timestep time="6"><vehicle id="a" x="9" y="8"/></timestep></fcd-export>""",
    "fcd.csv": "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_speed;vehicle_x;vehicle_y\n"
    + "".join(f"{t};;;;a;1;{min(1 + 2 * t, 9)};{2 + 3 * max(t - 4, 0)}\n" for t in range(7))
    + "2;a;9;7;;;;\n3;a;9;9;;;;\n7;;;;;;;\n",
    # The first move is cut short by the second.
    "ns2.tcl": "# made up\n$node_(1) set X_ 9\n$node_(1) set Y_ 7\n$node_(0) set X_ 1\n$node_(0) set Y_ 2\n"
    '$ns_ at 4 "$node_(0) setdest 9 8 3"\n$ns_ at 0 "$node_(0) setdest 99 2 2"\n$god_ set-dist 0 1 1\n'
    '$ns_ at 2 "$node_(1) setdest 9 9 2"\n',
    "a.movements": "0 1 2 4 9 2 6 9 8\n2 9 7 3 9 9\n",
    "3d.movements": "#3D\n0 1 2 0 4 9 2 0 6 9 8 0\n2 9 7 1 3 9 9 1\n",
}


# The car is there from 0 to 2 s and from 6 to 7 s, and the bus from 1 to 3 s.
STEPS = {
    0: {"car": 0},
    1: {"car": 10, "bus": 5},
    2: {"car": 20, "bus": 6},
    3: {"bus": 7},
    6: {"car": 90},
    7: {"car": 95},
}


def fcd(steps, times=None, option="", place=lambda x: f'x="{x}" y="3"'):
    body = "".join(
        f'<timestep time="{time}">'
        + "".join(f'<vehicle id="{name}" {place(x)}/>' for name, x in steps.get(time, {}).items())
        + "</timestep>"
        for time in times or steps
    )
    return f'<!-- <fcd-output.{option} value="true"/> -->\n<fcd-export>{body}</fcd-export>'


def sumo_ns2(steps):
    lines, numbers = [], {}
    for time, places in steps.items():
        for name, x in places.items():
            if name not in numbers:
                numbers[name] = len(numbers)
                lines += [
                    f"$node_({numbers[name]}) set {axis}_ {value}" for axis, value in zip("XYZ", (x, 3, 0), strict=True)
                ]
            lines.append(f'$ns_ at {time} "$node_({numbers[name]}) setdest {x} 3 10"')
    return "\n".join(lines)


# On WGS 84 at 60° north, a degree is 111,412 m to the north and 55,800 m to the east.
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2020-01-01T00:00:00Z</time></metadata><trk><trkseg>
<trkpt lat="60" lon="179.9995"><time>2025-05-06T10:00:00Z</time></trkpt>
<trkpt lat="60" lon="-179.9995"><time>2025-05-06T12:00:01+02:00</time></trkpt></trkseg><trkseg>
<trkpt lat="60.001" lon="180"><time>2025-05-06T10:00:04Z</time></trkpt></trkseg></trk></gpx>"""
