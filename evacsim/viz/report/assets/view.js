// The part of the map that is on screen, and where each link lies in it. All panes follow one.

const WIDEST_ZOOM = 0.05; // of the fitted scale
const CLOSEST_SCALE = 8; // pixels for a metre

export function sizedContext(canvas, width, height) {
  const ratio = Math.min(window.devicePixelRatio || 1, 2);
  [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.lineJoin = "round";
  return context;
}

export class View {
  constructor(map) {
    this.version = 0;
    this.isFitted = true;
    this.show(map);
  }

  // Other roads, in the same place on screen.
  show(map) {
    this.map = map;
    this.x = new Float32Array(map.points.length / 2);
    this.y = new Float32Array(this.x.length);
    this.distance = new Float32Array(this.x.length); // by point: pixels along its link
    this.isVisible = new Uint8Array(map.ids.length);
    this.version++;
  }

  follow({ width, height, centre, scale, version }) {
    Object.assign(this, { width, height, centre, scale, version });
  }

  resize(width, height) {
    [this.width, this.height] = [width, height];
    if (this.isFitted) this.fit();
    this.version++;
  }

  fit() {
    const [[left, bottom], [right, top]] = this.map.extent;
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    this.scale = this.fitted = Math.min(this.width / (right - left), this.height / (top - bottom));
    this.isFitted = true;
    this.version++;
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.isFitted = false;
    this.version++;
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    const closest = Math.max(CLOSEST_SCALE, this.fitted);
    this.scale = Math.min(Math.max(this.scale * factor, this.fitted * WIDEST_ZOOM), closest);
    this.pan(x - this.width / 2, y - this.height / 2);
  }

  place([east, north]) {
    return [
      this.width / 2 + (east - this.centre[0]) * this.scale,
      this.height / 2 - (north - this.centre[1]) * this.scale,
    ];
  }

  // The reverse of `place`.
  ground([x, y]) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] - (y - this.height / 2) / this.scale];
  }

  // Works out every point on screen, with each direction of a road moved to its own side.
  project() {
    if (this.projected === this.version) return;
    this.projected = this.version;
    const { start, points, side, typicalLength } = this.map;
    const { x, y, distance, scale } = this;
    this.stroke = Math.min(Math.max(Math.sqrt(typicalLength * scale) / 2, 1), 7);
    const [left, top] = this.place([0, 0]);
    for (let link = 0; link < side.length; link++) {
      const [first, last] = [start[link], start[link + 1] - 1];
      let outside = 0b1111;
      for (let point = first; point <= last; point++) {
        const [before, after] = [2 * Math.max(point - 1, first), 2 * Math.min(point + 1, last)];
        const [east, north] = [points[after] - points[before], points[after + 1] - points[before + 1]];
        const shift = (0.6 * side[link] * this.stroke) / (Math.hypot(east, north) || 1);
        x[point] = left + points[2 * point] * scale + north * shift;
        y[point] = top - points[2 * point + 1] * scale + east * shift;
        distance[point] =
          point === first
            ? 0
            : distance[point - 1] + Math.hypot(x[point] - x[point - 1], y[point] - y[point - 1]);
        outside &=
          (x[point] < 0) | ((x[point] > this.width) << 1) | ((y[point] < 0) << 2) | ((y[point] > this.height) << 3);
      }
      this.isVisible[link] = outside === 0;
    }
  }

  // The place a share of the way along a link, and the number of the next point.
  along(link, share) {
    const { x, y, distance } = this;
    const last = this.map.start[link + 1] - 1;
    const wanted = share * distance[last];
    let next = this.map.start[link] + 1;
    while (next < last && distance[next] < wanted) next++;
    const back = (distance[next] - wanted) / (distance[next] - distance[next - 1] || 1);
    return [x[next] + (x[next - 1] - x[next]) * back, y[next] + (y[next - 1] - y[next]) * back, next];
  }

  // The direction on screen in which a link runs up to one of its points.
  angleAt(point) {
    return Math.atan2(this.y[point] - this.y[point - 1], this.x[point] - this.x[point - 1]);
  }

  // Adds a link to a path, from a share of the way along it.
  trace(path, link, from = 0) {
    if (!this.isVisible[link]) return;
    const first = this.map.start[link];
    const [x, y, next] = from ? this.along(link, from) : [this.x[first], this.y[first], first + 1];
    path.moveTo(x, y);
    for (let point = next; point < this.map.start[link + 1]; point++) path.lineTo(this.x[point], this.y[point]);
  }

  // Pixels from a place to a link.
  distanceTo(link, placeX, placeY) {
    const { x, y } = this;
    let least = Infinity;
    for (let point = this.map.start[link] + 1; point < this.map.start[link + 1]; point++) {
      const [right, down] = [x[point] - x[point - 1], y[point] - y[point - 1]];
      const [toX, toY] = [placeX - x[point - 1], placeY - y[point - 1]];
      const share = Math.min(Math.max((toX * right + toY * down) / (right * right + down * down || 1), 0), 1);
      least = Math.min(least, Math.hypot(toX - share * right, toY - share * down));
    }
    return least;
  }
}
