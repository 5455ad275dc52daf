// Short distances on the Earth, to lead the operator across a site.

const [EQUATOR_M, ECCENTRICITY_SQUARED] = [6378137, 0.00669438];
const POINTS = "north north-east east south-east south south-west west north-west".split(" ");

const radians = (degrees) => (degrees * Math.PI) / 180;

/** Metres east and north, in the plane that touches WGS 84 at `from`. */
export function offsetM(from, to) {
  const latitude = radians(from.latitude_deg);
  const shrink = 1 - ECCENTRICITY_SQUARED * Math.sin(latitude) ** 2;
  const eastDeg = ((to.longitude_deg - from.longitude_deg + 540) % 360) - 180;
  return [
    (radians(eastDeg) * EQUATOR_M * Math.cos(latitude)) / shrink ** 0.5,
    (radians(to.latitude_deg - from.latitude_deg) * EQUATOR_M * (1 - ECCENTRICITY_SQUARED)) /
      shrink ** 1.5,
  ];
}

export function way(from, to) {
  const [east, north] = offsetM(from, to);
  const bearingDeg = ((Math.atan2(east, north) * 180) / Math.PI + 360) % 360;
  const distanceM = Math.hypot(east, north);
  const point = POINTS[Math.round(bearingDeg / 45) % 8];
  return {
    distanceM,
    bearingDeg,
    words: `${distanceM.toFixed(distanceM < 10 ? 1 : 0)} m ${point}`,
  };
}
