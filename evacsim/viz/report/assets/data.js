// Unpacking the payload, and reading a run at any time.

const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const HEADER_START = 8;

export async function unpack(text) {
  const binary = atob(text);
  const packed = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) packed[i] = binary.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return payloadIn(await new Response(stream).arrayBuffer());
}

export function payloadIn(buffer) {
  const size = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, HEADER_START, size));
  return JSON.parse(header, (_, value) =>
    value?.array ? new ARRAYS[value.array](buffer, HEADER_START + size + value.at, value.length) : value,
  );
}

// The last position in `low..high - 1` whose value is at most `limit`, or `low - 1`.
export function lastUpTo(values, limit, low = 0, high = values.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// Whether a time is in any of these pairs of a start and an end, which is null for good.
export function isDuring(spells, time) {
  return spells.some(([start, end]) => start <= time && time < (end ?? Infinity));
}

export function whole(number) {
  return Math.round(number).toLocaleString("en-GB");
}

export function clock(seconds, withSeconds = false) {
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}${withSeconds ? `:${two(seconds)}` : ""}`;
}

export function runsOf({ map, runs }) {
  return runs.map((run) => new Run({ ...run, map }, map.ids.length));
}

export class Run {
  constructor(data, links) {
    Object.assign(this, data);
    for (const { seconds, counts } of [this.ready, this.departed, this.arrived, this.caught]) {
      for (let i = 1; i < counts.length; i++) {
        seconds[i] += seconds[i - 1];
        counts[i] += counts[i - 1];
      }
    }
    this.rowOf = new Int32Array(links).fill(-1);
    this.used.forEach((link, row) => (this.rowOf[link] = row));
  }

  // How many were "ready", "departed", "arrived" or "caught" by a time.
  tally(name, time) {
    return this[name].counts[lastUpTo(this[name].seconds, time)] ?? 0;
  }

  frameAt(time) {
    return Math.min(Math.floor(time / this.step), this.frames - 2);
  }

  // A row of values by frame, read between two frames.
  read(values, row, time) {
    if (row < 0) return 0;
    const frame = this.frameAt(time);
    const part = Math.min(time / this.step - frame, 1);
    const at = row * this.frames + frame;
    return values[at] * (1 - part) + values[at + 1] * part;
  }

  // The share of a link's length that is queue.
  queueAt(link, time) {
    return this.read(this.queue, this.rowOf[link], time) / 255;
  }

  // Vehicles a second that leave a link.
  flowAt(link, time) {
    const row = this.rowOf[link];
    if (row < 0 || time >= this.end) return 0;
    return this.leaving[row * this.frames + this.frameAt(time)] / this.step;
  }

  closedAt(time) {
    const links = [];
    for (let i = 0; i < this.closures.length; i += 3) {
      if (this.closures[i + 1] <= time && time < this.closures[i + 2]) links.push(this.closures[i]);
    }
    return links;
  }

  // Calls `visit(link, along, driver)` for each sampled vehicle on the road. The simulator knows
  // only when it entered and left, so it drives freely up to the queue, and evenly through that.
  eachVehicle(time, freeTime, visit) {
    for (let vehicle = 0; vehicle < this.drivers.length; vehicle++) {
      const [first, end] = [this.first[vehicle], this.first[vehicle + 1]];
      const move = lastUpTo(this.times, time, first, end);
      if (move < first || this.links[move] < 0) continue;
      const [link, since] = [this.links[move], this.times[move]];
      const until = move + 1 < end ? this.times[move + 1] : Infinity;
      const queued = 1 - this.queueAt(link, time) * (1 - (time - since) / (until - since));
      visit(link, Math.min((time - since) / Math.max(freeTime[link], 1e-3), queued), this.drivers[vehicle]);
    }
  }
}
