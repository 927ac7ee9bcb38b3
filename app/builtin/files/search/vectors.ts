/** A vector at one byte for each value, which is a quarter of the memory and changes a cosine by under 0.01. */
export interface Quantized {
  values: Int8Array;
  /** What each of `values` is multiplied by. */
  scale: number;
}

export function quantized(vector: Float32Array): Quantized {
  let largest = 0;
  for (const value of vector) largest = Math.max(largest, Math.abs(value));
  const scale = largest / 127 || 1;
  const values = new Int8Array(vector.length);
  for (let at = 0; at < values.length; at++) values[at] = Math.round((vector[at] ?? 0) / scale);
  return { values, scale };
}

/** The same direction, with a length of 1. */
export function normalised(vector: Float32Array): Float32Array {
  const length = Math.sqrt(vector.reduce((sum, value) => sum + value * value, 0)) || 1;
  return vector.map((value) => value / length);
}

/** The normalised mean. Undefined if there are no vectors. */
export function meanOf(vectors: Quantized[]): Float32Array | undefined {
  if (!vectors[0]) return undefined;
  const sum = new Float32Array(vectors[0].values.length);
  for (const { values, scale } of vectors)
    values.forEach((value, at) => (sum[at] = (sum[at] ?? 0) + value * scale));
  return normalised(sum);
}

/** Both vectors must have been normalised, and be of one length. */
export function cosine({ values, scale }: Quantized, other: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < values.length; at++) sum += (values[at] ?? 0) * (other[at] ?? 0);
  return sum * scale;
}
