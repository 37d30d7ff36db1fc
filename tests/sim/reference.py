"""The traffic rules as a plain SimPy model with one process for each vehicle.

It shares no code with the kernel and routes with NetworkX. The clock holds exact fractions, so
that simultaneous events stay simultaneous; they go in the kernel's documented order: closures,
then fronts of links, then room on links.
"""

import math
from fractions import Fraction

import networkx as nx
import simpy

CLOSURE_RANK, FRONT_RANK, ROOM_RANK = 2, 10, 10_000


class Road:
    """A link, or with no `data` an origin's waiting line."""

    def __init__(self, env, number, end, width, data=None):
        self.number, self.end, self.width, self.data = number, end, width, data
        self.front = simpy.Resource(env)
        self.count, self.gaps, self.next, self.inflow, self.last_entry = 0, [], 0.0, 0.0, -math.inf
        self.closures, self.waiters, self.wants, self.wake = [], [], None, None
        self.tags, self.served, self.doorbell = {}, 0.0, 0
        if data:
            self.next, self.wave = -math.inf, data["length_m"] / 5
            needed = width * (data["time_s"] * (1 + data["bpr_alpha"]) + self.wave + 5)
            self.storage = max(int(data["length_m"] * data["lanes"] / 7.5), math.ceil(needed) + 1)

    def room_at(self, now):
        """When there is next room, as things stand."""
        self.gaps = [time for time in self.gaps if time > now]
        over = self.count + len(self.gaps) - self.storage
        return now if over < 0 else self.gaps[over] if over < len(self.gaps) else math.inf

    def running_time(self, now):
        self.inflow = self.inflow * max(0, 1 - (now - self.last_entry) / 300) + 1 / 300
        self.last_entry = now
        load = min(self.inflow / self.width, 1)
        return self.data["time_s"] * (1 + self.data["bpr_alpha"] * load ** self.data["bpr_beta"])


class Model:
    def __init__(self, graph, vehicles, closures):
        """`vehicles` are (origin, goal nodes, ready); `closures` are (link id, start, end)."""
        self.env = env = simpy.Environment(Fraction(0))
        self.roads = {
            data["link_id"]: Road(
                env, number, head, data["capacity_vph"] / 3600, data | {"tail": tail}
            )
            for number, (tail, head, data) in enumerate(graph.edges(data=True))
        }
        homes = {}
        for number, node in enumerate(graph, start=len(self.roads)):
            homes[node] = Road(env, number, node, sum(r.width for r in self.leaving(node)))
        self.arrivals, self.forced = [math.nan] * len(vehicles), 0
        for closure in closures:
            env.process(self.close(*closure))
        for number, (origin, goals, ready) in enumerate(vehicles):
            env.process(self.drive(number, homes[origin], goals, ready))
        env.run()

    @property
    def now(self):
        return float(self.env.now)

    def at(self, time, rank):
        event = simpy.Event(self.env)
        event._ok, event._value = True, None
        self.env.schedule(event, rank, max(Fraction(time) - self.env.now, 0))
        return event

    def leaving(self, node):
        return [road for road in self.roads.values() if road.data["tail"] == node]

    def next_road(self, node, goals, knows_closures):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from([node, *goals])
        cost = {}
        for road in self.roads.values():
            shut = road.closures if knows_closures else []
            if math.inf not in shut:
                cost[road] = road.data["time_s"] + 1e-6 + 1e7 * bool(shut)
                graph.add_edge(road.end, road.data["tail"], weight=cost[road])
        to_go = nx.multi_source_dijkstra_path_length(graph, set(goals))
        ways = [road for road in self.leaving(node) if road in cost and road.end in to_go]
        return min(ways, key=lambda road: cost[road] + to_go[road.end], default=None)

    def drive(self, number, road, goals, due):
        detouring, place = False, road.front.request()
        while True:
            yield place
            admitted = False
            while not admitted:
                yield self.at(max(due, road.next), FRONT_RANK + road.number)
                if road.end in goals:
                    self.arrivals[number] = self.now
                    return self.leave(road, place)
                target = self.next_road(road.end, goals, detouring)
                if target and target.closures:
                    detouring, target = True, self.next_road(road.end, goals, True)
                if target is None:
                    return road.front.release(place)  # pulled over, still taking up storage
                if not (target.waiters or target.closures or target.room_at(self.now) > self.now):
                    break
                admitted = yield self.wait(road, target)
            self.leave(road, place)
            target.count += 1
            road, due, place = (
                target,
                self.now + target.running_time(self.now),
                target.front.request(),
            )
            self.ring(road)
            if admitted == "in turn" and road.waiters:
                self.break_gridlock(road)

    def leave(self, road, place):
        road.front.release(place)
        if road.data:
            road.next = max(road.next, self.now - 5) + 1 / road.width
            road.count -= 1
            road.gaps.append(self.now + road.wave)
            self.ring(road)

    def wait(self, road, target):
        road.wants, road.wake = target, self.env.event()
        road.tags[target] = max(road.tags.get(target, 0.0), target.served)
        target.waiters.append(road)
        self.ring(target)
        self.break_gridlock(road)
        return road.wake

    def ring(self, road):
        """Let the best waiter in when there is room, unless something changes before then."""
        road.doorbell += 1
        ring = road.doorbell

        def answer(_):
            if ring == road.doorbell:
                self.admit(min(road.waiters, key=lambda r: (r.tags[road], r.number)), "in turn")

        if road.waiters and not road.closures and road.room_at(self.now) < math.inf:
            self.at(road.room_at(self.now), ROOM_RANK + road.number).callbacks.append(answer)

    def admit(self, road, how):
        target = road.wants
        if how:
            target.served = max(target.served, road.tags[target])
            road.tags[target] += 1 / road.width
        target.waiters.remove(road)
        target.doorbell += 1
        road.wants = None
        road.wake.succeed(how)

    def break_gridlock(self, start):
        cycle, road = [], start
        while road not in cycle:
            if not (road.data and road.wants and road.count >= road.storage and not road.closures):
                return
            cycle.append(road)
            road = road.wants
        if road is start:
            self.forced += 1
            self.admit(
                min(cycle, key=lambda r: (r.wants.count - r.wants.storage, r.number)), "forced"
            )

    def close(self, link_id, start, end):
        for time, change in ((start, list.append), (end, list.remove)):
            if time < math.inf:
                yield self.at(time, CLOSURE_RANK)
                change(self.roads[link_id].closures, end)
                for road in self.roads.values():
                    for waiter in list(road.waiters):
                        self.admit(waiter, False)
