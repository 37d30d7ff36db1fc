"""What if North Bridge is shut, or a fifth more people leave, or it rains?"""

import evacsim as ev

town = ev.load("example:river-town")
links = ev.simulate(town).links
bridge = links.loc[links["name"] == "North Bridge", "link_id"].tolist()

changes = {
    "As it is": {},
    "North Bridge shut for an hour": {
        "closures": [{"links": bridge, "start": "30 min", "end": "90 min"}]
    },
    "A fifth more vehicles": {"demand.scale": 1.2},
    "Heavy rain": {"weather": {"speed": 0.8, "capacity": 0.85}},
}
for name, settings in changes.items():
    result = ev.simulate(town.with_settings(settings))
    print(f"{name}: clear after {result.clearance() / 60:.0f} min")
