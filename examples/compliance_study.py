"""How many must follow the signs for them to be worth putting up?"""

import evacsim as ev

town, plan = ev.load("example:river-town"), ev.Plan.load("example:signposts")
study = ev.sweep(town, {"behaviour.compliance": [0, 0.25, 0.5, 0.75, 1]}, plan, replications=3)

print(study.means[["behaviour.compliance", "clearance_100_s", "clearance_100_s_ci"]])
for finding in study.break_even:
    print(finding.sentence)
ev.report(study).save("evacsim-results/compliance.html")
