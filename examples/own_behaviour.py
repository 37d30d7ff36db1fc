"""Give a twentieth of the people a behaviour of your own, and see what it does to everyone."""

import evacsim as ev


class Impatient(ev.Evacuee):
    """Spends longer packing, and then takes a side street whenever the road ahead is jammed."""

    def departure_time(self, usual_s):
        return usual_s + self.random.uniform(0, 15 * 60)

    def turn(self, junction):
        options = {option.link_id: option for option in junction.options}
        usual = options.get(junction.usual)
        if usual is None or usual.time_s < 3 * usual.free_time_s:
            return junction.usual
        # Only links that end nearer to safety than this junction, so that nobody drives in circles.
        here_s = usual.free_time_s + usual.beyond_s
        onward = [option for option in options.values() if option.beyond_s < here_s - 1]
        return min(onward, key=lambda option: option.time_s + option.beyond_s).link_id


town = ev.load()
for share in (0, 0.05):
    result = ev.simulate(town, evacuees={Impatient: share})
    print(f"{share:.0%} impatient: 90% are out after {result.clearance(0.9) / 60:.0f} min")
