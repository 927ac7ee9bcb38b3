import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { writeFileSync } from 'atomically';
import { z } from 'zod';
import { validate } from '../config/validate.ts';
import { namingFile } from './client-file.ts';

const entrySchema = z.object({
  path: z.array(z.string()),
  server: z.string(),
  /** A digest of the server's config, if connecting added the server. */
  added: z.string().optional(),
  /** Why only its client may start it for the first time. */
  waiting: z.string().optional(),
});

const indexSchema = z.object({
  version: z.literal(1),
  connections: z.array(
    z.object({
      path: z.string(),
      /** The name of the copy of the file as it was. */
      backup: z.string(),
      /** A digest of the file as Larder left it. */
      written: z.string(),
      /** The name of the token that was made for it. */
      token: z.string(),
      /** Each entry that was pointed at Larder. */
      entries: z.array(entrySchema),
      /** The entries that are moved once their server has been signed in to. `entry` is a digest of each as it was shown. */
      unsigned: z.array(entrySchema.extend({ entry: z.string() })).optional(),
    }),
  ),
});

export type Connection = z.output<typeof indexSchema>['connections'][number];

/** Copies of clients' files from before Larder changed them, and what it changed. Copies are never deleted. */
export class Backups {
  readonly #folder: string;

  constructor(home: string) {
    this.#folder = join(home, 'backups');
  }

  /** Oldest first. */
  connections(): Connection[] {
    const path = this.pathOf('index.json');
    if (!existsSync(path)) return [];
    return namingFile(
      path,
      () => validate(indexSchema, JSON.parse(readFileSync(path, 'utf8')), 'the file').connections,
    );
  }

  setConnections(connections: Connection[]): void {
    this.#write('index.json', JSON.stringify({ version: 1, connections }, undefined, 2));
  }

  /** Returns the copy's name. */
  keep(path: string, bytes: Buffer): string {
    const stamp = new Date().toISOString().replace(/[:.]/g, '-');
    let name = `${stamp}-${basename(path)}`;
    for (let number = 2; existsSync(this.pathOf(name)); number++)
      name = `${stamp}-${number}-${basename(path)}`;
    this.#write(name, bytes);
    return name;
  }

  pathOf(name: string): string {
    return join(this.#folder, name);
  }

  /** Writes with owner-only permissions, because the backups hold the servers' credentials. */
  #write(name: string, content: string | Buffer): void {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    writeFileSync(this.pathOf(name), content, { mode: 0o600 });
  }
}
