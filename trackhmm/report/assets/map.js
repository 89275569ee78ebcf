// The map, in Mercator's projection so that north is up everywhere. Its unit is the degree.

const RADIAN = 180 / Math.PI;
const METRES_PER_DEGREE = 111195;
const LAST_LATITUDE = 89.99;
const [SPARSE, CROWDED] = [1500, 50000]; // Fixes in view.
const SEGMENTS_PER_STROKE = 64; // A long path that crosses itself is very slow to paint.

const northing = (lat) =>
  RADIAN * Math.asinh(Math.tan(Math.max(-LAST_LATITUDE, Math.min(lat, LAST_LATITUDE)) / RADIAN));
const latitude = (y) => RADIAN * Math.atan(Math.sinh(y / RADIAN));

class TrackMap extends Viewer {
  constructor() {
    super("map", fixes.lon, fixes.lat.map(northing), { movesVertically: true, narrowest: 2e-4 });
  }

  fit() {
    const [[west, east], [south, north]] = [extent(this.xs, this.track), extent(this.ys, this.track)];
    const scale = 0.88 * Math.min(this.width / (east - west + 2e-4), this.height / (north - south + 2e-4));
    return {
      left: (west + east - this.width / scale) / 2,
      top: (south + north + this.height / scale) / 2,
      scaleX: scale,
      scaleY: scale,
    };
  }

  paint() {
    const paintLabels = this.paintGraticule();
    const inView = this.countInView();
    const startsBout = (i) => !fixes.joined[i - 1] || fixes.behaviour[i - 1] !== fixes.behaviour[i];
    // Slow behaviours cover little ground, so they go on top and each of their bouts gets a dot.
    for (let behaviour = behaviours.length - 1; behaviour >= 0; behaviour--) {
      if (!behaviours[behaviour].visible) continue;
      this.paintLines(behaviour, inView < CROWDED ? 1.8 : 1);
      if (inView < SPARSE) this.paintDots(behaviour, 2.4);
      else if (behaviour < behaviours.length - 1) this.paintDots(behaviour, inView < CROWDED ? 2.2 : 1, startsBout);
    }
    paintLabels();
    this.showScale();
  }

  countInView() {
    let count = 0;
    for (let i = this.track.start; i < this.track.stop; i++) {
      count += !this.sidesOutside(this.screenX(this.xs[i]), this.screenY(this.ys[i]));
    }
    return count;
  }

  /** One bit for each side of the canvas that a point lies beyond. */
  sidesOutside(x, y) {
    return (x < 0) | ((x > this.width) << 1) | ((y < 0) << 2) | ((y > this.height) << 3);
  }

  paintLines(behaviour, lineWidth) {
    const { context, xs, ys } = this;
    const continues = (i) => fixes.joined[i] && fixes.behaviour[i] === behaviour;
    Object.assign(context, { strokeStyle: behaviours[behaviour].colour, lineWidth, lineJoin: "bevel" });
    context.beginPath();
    for (let i = this.track.start, segments = 0; i < this.track.stop; i++) {
      if (!continues(i)) continue;
      let x = this.screenX(xs[i]);
      let y = this.screenY(ys[i]);
      let penDown = false;
      for (; continues(i); i++) {
        const nextX = this.screenX(xs[i + 1]);
        const nextY = this.screenY(ys[i + 1]);
        if (Math.abs(nextX - x) + Math.abs(nextY - y) < 2 && continues(i + 1)) continue;
        const inView = !(this.sidesOutside(x, y) & this.sidesOutside(nextX, nextY));
        if (inView && !penDown) context.moveTo(x, y);
        if (inView) context.lineTo(nextX, nextY);
        [x, y, penDown] = [nextX, nextY, inView];
        if (inView && ++segments % SEGMENTS_PER_STROKE === 0) {
          context.stroke();
          context.beginPath();
          penDown = false;
        }
      }
    }
    context.stroke();
  }

  paintGraticule() {
    const { left, top, scaleX: scale } = this.view;
    const lines = (low, high, count, sides, place) => {
      const step = roundUp((high - low) / count + 1e-9);
      const decimals = Math.max(0, -Math.floor(Math.log10(step)));
      return [...multiples(step, low, high)].map((at) => [place(at), angle(at, sides, decimals)]);
    };
    const [south, north] = [latitude(top - this.height / scale), latitude(top)];
    return this.paintGrid(
      lines(left, left + this.width / scale, this.width / 110, "EW", this.screenX),
      lines(south, north, this.height / 80, "NS", (lat) => this.screenY(northing(lat))),
    );
  }

  /** The bar is true at the latitude of the middle of the map. */
  showScale() {
    const middle = latitude(this.view.top - this.height / 2 / this.view.scaleY);
    const metresPerPixel = (METRES_PER_DEGREE * Math.cos(middle / RADIAN)) / this.view.scaleX;
    const metres = roundUp(60 * metresPerPixel);
    const bar = document.getElementById("scale");
    bar.style.width = `${metres / metresPerPixel}px`;
    bar.textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
  }
}
