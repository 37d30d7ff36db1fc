"""One household in twenty hears the order. The rest hear from friends, or see neighbours go."""

import math

import mesa
import networkx as nx

import evacsim as ev


class Household(ev.Evacuee):
    """Waits for news, passes it on while it packs, and leaves early if its street is emptying."""

    heard_s = 2 * 3600  # when the police knock, unless the news comes sooner
    friends = ()

    def departure_time(self, usual_s):
        return math.inf  # until `step` says otherwise

    def step(self):
        if not self.is_at_home():
            return
        now_s = self.model.now_s
        if self.neighbours_gone(within_m=300) > 0.7:
            self.heard_s = min(self.heard_s, now_s)
            self.leave()
        elif now_s >= self.heard_s + self.ready_s:
            self.leave()
        if self.heard_s < now_s and self.random.random() < 0.5:
            friend = self.random.choice(self.friends)
            friend.heard_s = min(friend.heard_s, now_s)


town = ev.load().with_settings({"demand.scale": 0.05})
model = ev.Model(town, evacuees={Household: 1}, step_s=300)
households = list(model.agents)
friendships = nx.connected_watts_strogatz_graph(len(households), k=6, p=0.2, seed=0)
for number, household in enumerate(households):
    household.friends = [households[friend] for friend in friendships[number]]
for household in model.random.sample(households, len(households) // 20):
    household.heard_s = 0

collector = mesa.DataCollector(
    {
        "minute": lambda model: round(model.now_s / 60),
        "have heard": lambda model: sum(each.heard_s <= model.now_s for each in households),
        "at home": "waiting",
        "out": "arrived",
    }
)
while model.running:
    model.step()
    collector.collect(model)

print(collector.get_model_vars_dataframe()[3:48:4].to_string(index=False))
for name, result in (("word of mouth", model.result()), ("all told at once", ev.simulate(town))):
    print(f"With {name}, 90% are out after {result.clearance(0.9) / 60:.0f} min")
