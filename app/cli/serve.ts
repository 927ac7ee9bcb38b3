import { validate } from '../config/validate.ts';
import { hostName } from '../config/values.ts';
import { openHome } from '../home/folder.ts';
import { tokenPath } from '../home/token.ts';
import { startService } from '../service.ts';
import { headlessHost } from './headless-host.ts';

export interface ServeOptions {
  home?: string;
  port?: number;
  host?: string;
  allowedHost?: string[];
  link?: boolean;
  background?: boolean;
}

export async function serve(options: ServeOptions): Promise<void> {
  const home = openHome(options.home);
  const end = Promise.withResolvers<void>();
  // 'disconnect' comes when the launcher that found this Node is killed outright.
  for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect'])
    process.on(event, () => end.resolve());
  // Node ignores this signal, so a write past a file size limit just fails. A dependency of atomically
  // makes it fatal again, unless it has another listener.
  process.on('SIGXFSZ', () => {});
  // The service goes on when nobody reads its output any more.
  for (const output of [process.stdout, process.stderr]) output.on('error', () => {});

  const environment = options.background
    ? await (await import('../runtime/shell-environment.ts')).adoptShellEnvironment()
    : process.env;
  const service = await startService(
    headlessHost({
      home,
      environment,
      port: options.port,
      address: options.host,
      allowedHosts: options.allowedHost?.map((name) => validate(hostName, name, '--allowed-host')),
      anyPort: options.background,
      yieldHome() {
        console.log('Stopping, as the desktop app or "larder stop" has asked.');
        end.resolve();
      },
    }),
  );

  let announced: string | undefined;
  function announce(): void {
    if (service.url === announced) return;
    announced = service.url;
    console.log(`Larder listening on ${service.url}`);
    const signsIn = options.link ?? process.stdout.isTTY;
    console.log(
      `Dashboard: ${signsIn ? service.signInUrl : `${service.url}/ (sign in with the token in ${tokenPath(home)})`}`,
    );
  }
  announce();
  for (const override of service.overrides) console.log(`Override: ${override}`);
  service.watch(announce);

  await end.promise;
  await service.stop();
  process.exit(0);
}
