import { Hono } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import { BridgedServers } from '../clients/bridged-servers.ts';
import { importSnippet } from '../clients/import.ts';
import { replaceSchema } from '../clients/other-caches/recognize.ts';
import { serverNameSchema, serverSchema, type ServerDocument } from '../config/schema.ts';
import { putServer, removeServer } from '../config/server-edits.ts';
import { validate } from '../config/validate.ts';
import { listOf, text } from '../config/values.ts';
import { CALLBACK_PATH } from '../endpoint/http/browser-routes.ts';
import type { Listener } from '../endpoint/http/listener.ts';
import type { Definitions } from '../gateway/catalog/definitions.ts';
import type { Host } from '../host.ts';
import { Refusal } from '../runtime/errors.ts';
import { withMasks, withSecrets, withSecretsInVault } from '../secrets/in-settings.ts';
import { listProcesses, type RunningProcess } from '../upstream/stdio/process-tree.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { bodyOf, optionalBodyOf } from './input.ts';
import { viewServer, type ServerViewDependencies } from './server-view.ts';
import { refuseStaleEdit, wasSchema } from './stale-edit.ts';

interface ServerDependencies extends ServerViewDependencies {
  audit: Audit;
  definitions: Definitions;
  listener: Listener;
  host: Host;
}

const MEASURE_EVERY_MS = 5000;

/** The entry is checked, but saved as it was sent, without the defaults filled in. */
const entrySchema = z.strictObject({
  name: serverNameSchema,
  config: z.custom<ServerDocument>(),
  /** Values in `config` that the user has marked as secret. */
  secrets: listOf(text, '["a value"]').optional(),
  was: wasSchema,
});

const acceptedSchema = z.strictObject({ tools: listOf(text, '["get_note"]').optional() });

export function serverRoutes(deps: ServerDependencies) {
  const { settings, upstreams, secrets, audit, advisor, listener, host } = deps;
  const view = (name: string) => viewServer(deps, listener.url, name);
  const bridged = new BridgedServers(settings);
  let measured = { pids: '', at: -Infinity, processes: Promise.resolve<RunningProcess[]>([]) };

  /** The dashboard asks after every call, so a recent listing is used again if the same servers are running. */
  function runningProcesses(): Promise<RunningProcess[]> {
    const all = upstreams.all().flatMap(({ instances }) => instances.all());
    const pids = all.flatMap(({ supervisor }) => supervisor.session?.connection.pid ?? []).join();
    const at = deps.clock.steady();
    if (pids && (pids !== measured.pids || at - measured.at > MEASURE_EVERY_MS))
      measured = { pids, at, processes: listProcesses() };
    return measured.processes;
  }

  function known(name: string): string {
    if (Object.hasOwn(settings.config.mcpServers, name)) return name;
    throw new Refusal('missing', `There is no server named "${name}"`);
  }

  function enabled(name: string): Upstream {
    const upstream = upstreams.get(known(name));
    if (!upstream) throw new Refusal('conflict', `The server "${name}" is disabled`);
    return upstream;
  }

  function signInOf(name: string) {
    const { signIn } = enabled(name);
    if (signIn) return signIn;
    throw new Refusal(
      'conflict',
      `The server "${name}" is local, or has an Authorization header of its own`,
    );
  }

  /** Starts a server whose tools are not known yet. */
  async function listed(name: string): Promise<string> {
    const upstream = enabled(name);
    if (!upstream.catalog) await upstream.start();
    if (upstream.catalog) return name;
    throw new Refusal(
      'conflict',
      `The tools of "${name}" are not known. ${upstream.waiting ?? view(name).error ?? 'It did not start'}`,
    );
  }

  /** Saves a server, and starts it if its tools are not known, so that the user sees at once whether it works. */
  function save(
    { name, config, secrets: marked, was }: z.output<typeof entrySchema>,
    oldName?: string,
  ) {
    validate(serverSchema, config, 'The server');
    const edit = () =>
      settings.edit((document) => {
        const earlier = oldName === undefined ? undefined : document.mcpServers?.[oldName];
        refuseStaleEdit(
          was,
          withMasks(secrets.sensitive, earlier),
          `The server "${oldName ?? name}"`,
        );
        putServer(document, name, withSecretsInVault(secrets, config, earlier, marked), oldName);
        if (oldName !== undefined && oldName !== name) deps.definitions.carryOver(oldName, name);
      });
    if (oldName === undefined || oldName === name) edit();
    else bridged.rename(oldName, name, edit);
    deps.moved.refresh();
    const upstream = upstreams.get(name);
    if (!upstream?.catalog) void upstream?.start();
    return view(name);
  }

  return new Hono()
    .get('/', async (context) => {
      const processes = await runningProcesses();
      const servers = Object.keys(settings.config.mcpServers).map((name) =>
        viewServer(deps, listener.url, name, processes),
      );
      return context.json({ servers });
    })
    .post('/', async (context) => {
      const body = await bodyOf(
        context,
        z.looseObject({
          snippet: z.string('must be text').optional(),
          replace: replaceSchema.optional(),
          dryRun: z.boolean('must be true or false').optional(),
        }),
      );
      if (body.snippet === undefined)
        return context.json(save(validate(entrySchema, body, 'The body')), 201);
      return context.json(
        { servers: importSnippet({ settings, secrets, url: listener.url }, body.snippet, body) },
        body.dryRun ? 200 : 201,
      );
    })
    .put('/:name', async (context) => {
      const name = known(context.req.param('name'));
      return context.json(save(await bodyOf(context, entrySchema), name));
    })
    .delete('/:name', (context) => {
      const name = known(context.req.param('name'));
      const signIn = upstreams.get(name)?.signIn;
      bridged.giveBack(name, () => settings.edit((document) => removeServer(document, name)));
      signIn?.forget();
      return context.json({ removed: 1 });
    })
    .post('/:name/reveal', (context) => {
      const name = known(context.req.param('name'));
      audit.record('reveal', undefined, `The secrets of the server ${name}`);
      return context.json({
        ...view(name),
        config: withSecrets(secrets.vault, settings.document.mcpServers?.[name] ?? {}),
      });
    })
    .get('/:name/review', async (context) =>
      context.json({ tools: advisor.reviewOf(await listed(context.req.param('name'))) }),
    )
    .post('/:name/review', async (context) => {
      const name = await listed(context.req.param('name'));
      const { tools } = await optionalBodyOf(context, acceptedSchema);
      const unknown = tools?.find(
        (tool) => !advisor.reviewOf(name).some((own) => own.tool === tool),
      );
      if (unknown !== undefined)
        throw new Refusal('missing', `The server "${name}" has no tool named "${unknown}"`);
      advisor.applyReview(name, tools);
      return context.json({ tools: advisor.reviewOf(name) });
    })
    .post('/:name/start', async (context) => {
      const upstream = enabled(context.req.param('name'));
      const silence = await upstream.check();
      const server = view(upstream.name);
      return context.json({
        ...server,
        error: server.error ?? (silence && upstream.mask(silence)),
      });
    })
    .post('/:name/restart', async (context) => {
      const upstream = enabled(context.req.param('name'));
      await upstreams.restart(upstream);
      return context.json(view(upstream.name));
    })
    .delete('/:name/instances/:id', (context) => {
      const { name, id } = context.req.param();
      const instance = enabled(name)
        .instances.all()
        .find((own) => own.id === id);
      if (!instance) throw new Refusal('missing', `The server "${name}" has no instance "${id}"`);
      if (instance.supervisor.state !== 'ready')
        throw new Refusal('conflict', `The instance "${id}" is not running`);
      instance.stop('It was stopped in Larder');
      return context.json(view(name));
    })
    .delete('/:name/breaker', (context) => {
      const upstream = enabled(context.req.param('name'));
      upstream.resetBreaker();
      return context.json(view(upstream.name));
    })
    .post('/:name/sign-in', async (context) => {
      const name = context.req.param('name');
      const signIn = signInOf(name);
      // Connect first, because the server's 401 response tells Larder where to sign in.
      await enabled(name).start();
      const { oauth } = enabled(name).settings;
      const url = await signIn.begin(listener.url + CALLBACK_PATH, oauth?.clientMetadataUrl);
      await host.openUrl?.(url);
      return context.json({ url, opened: host.openUrl !== undefined });
    })
    .delete('/:name/sign-in', async (context) => {
      const name = context.req.param('name');
      signInOf(name).forget();
      await upstreams.restart(enabled(name));
      return context.json(view(name));
    });
}
