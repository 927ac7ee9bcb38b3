import { quantized, type Quantized } from './vectors.ts';

/** The line number under which a file's summary is stored among its passages. */
export const SUMMARY_LINE = 0;

/** A passage or a summary, without its text. */
export interface Piece {
  id: number;
  file: IndexedFile;
  /** A passage's position in `file.passages`. */
  place: number;
  vector: Quantized | undefined;
}

export interface IndexedFile {
  path: string;
  /** The hash of the text that was indexed. */
  hash: string;
  /** Undefined if the file is blank. */
  summary: Piece | undefined;
  passages: Piece[];
}

export interface StoredPiece {
  id: number;
  line: number;
  /** Its 32-bit floats. */
  vector: Uint8Array | null;
}

/** What ranking needs of the index, in memory, because reading it from SQLite for each search takes far longer than ranking. */
export class MemoryIndex {
  /** The model that the vectors are from. Undefined if none were loaded. */
  readonly model: string | undefined;
  readonly files = new Map<string, IndexedFile>();
  readonly pieces = new Map<number, Piece>();
  /** How many of the pieces have a vector. */
  embedded = 0;

  constructor(model: string | undefined) {
    this.model = model;
  }

  set(path: string, hash: string, stored: StoredPiece[]): void {
    this.delete(path);
    const file: IndexedFile = { path, hash, summary: undefined, passages: [] };
    for (const { id, line, vector } of stored) {
      const piece = { id, file, place: file.passages.length, vector: undefined };
      if (line === SUMMARY_LINE) file.summary = piece;
      else file.passages.push(piece);
      this.pieces.set(id, piece);
      if (vector) this.setVector(id, new Float32Array(vector.slice().buffer));
    }
    this.files.set(path, file);
  }

  setVector(id: number, vector: Float32Array): void {
    const piece = this.pieces.get(id);
    if (!piece) return;
    if (!piece.vector) this.embedded++;
    piece.vector = quantized(vector);
  }

  delete(path: string): void {
    for (const { id, vector } of piecesOf(this.files.get(path))) {
      this.pieces.delete(id);
      if (vector) this.embedded--;
    }
    this.files.delete(path);
  }
}

export function piecesOf(file: IndexedFile | undefined): Piece[] {
  return file?.summary ? [file.summary, ...file.passages] : [];
}
