// The live image's grid. It arrives as a list of the voxels that are not empty.

export class Voxels {
  constructor(grid) {
    this.grid = grid;
    this.shape = grid.shape;
    this.levels = new Uint8Array(grid.shape[0] * grid.shape[1] * grid.shape[2]);
    grid.voxels.forEach((voxel, index) => (this.levels[voxel] = grid.levels[index]));
  }

  /** From 0 to 255, as the cube root of the polarizability. */
  level(i, j, k) {
    return this.levels[(i * this.shape[1] + j) * this.shape[2] + k];
  }

  indicesOf(voxel) {
    const [, rows, layers] = this.shape;
    return [Math.floor(voxel / layers / rows), Math.floor(voxel / layers) % rows, voxel % layers];
  }

  get brightest() {
    return this.indicesOf(this.levels.indexOf(this.levels.reduce((a, b) => Math.max(a, b))));
  }

  nearest(positionM) {
    return positionM.map((metres, axis) => {
      const index = Math.round((metres - this.grid.origin_m[axis]) / this.grid.step_m[axis]);
      return Math.min(Math.max(index, 0), this.shape[axis] - 1);
    });
  }

  metres(axis, index) {
    return this.grid.origin_m[axis] + index * this.grid.step_m[axis];
  }

  edgesM(axis) {
    return [-0.5, this.shape[axis] - 0.5].map((index) => this.metres(axis, index));
  }

  depthM(k) {
    return this.grid.ground_z_m - this.metres(2, k);
  }
}
