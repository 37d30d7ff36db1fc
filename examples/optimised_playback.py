"""Find a plan, and watch it beside doing nothing."""

import evacsim as ev

found = ev.optimise("clearance", ev.load("example:river-town"), evaluations=24)
print(found.verdict)

found.plan.save("evacsim-results/plan.toml")
ev.report(found).save("evacsim-results/playback.html")
print("Open evacsim-results/playback.html in a browser.")
