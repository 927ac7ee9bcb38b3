import { EventEmitter } from 'node:events';
import type { Settings } from '../config/settings.ts';
import type { BackendEvents, Backends } from '../protocol/backend.ts';
import { BuiltInServer, type Toolset } from './server.ts';

/** The servers that live in Larder, as far as config.json turns them on. */
export class BuiltIns extends EventEmitter<BackendEvents> implements Backends {
  /** All built-in servers, including those that are turned off. */
  readonly known: BuiltInServer[] = [];

  add(...toolsets: Toolset[]): void {
    this.known.push(...toolsets.map((toolset) => new BuiltInServer(toolset)));
  }

  configure({ config, whyUnknown }: Pick<Settings, 'config' | 'whyUnknown'>): void {
    for (const server of this.known) {
      server.whyClosed = whyUnknown;
      server.accessControl = config.store.accessControl;
      const { enabled, listAll } = server.toolset.switchesIn(config);
      if (enabled === server.switches.enabled && listAll === server.switches.listAll) continue;
      server.switches = { enabled, listAll };
      this.emit('catalog', server.name);
      this.emit('listChanged', server.name, 'tools');
    }
  }

  get(name: string): BuiltInServer | undefined {
    return this.known.find((server) => server.name === name && server.switches.enabled);
  }

  all(): BuiltInServer[] {
    return this.known.filter(({ switches }) => switches.enabled);
  }
}
