import { dirname } from 'node:path';
import { expect, test, vi, onTestFinished } from 'vitest';
import { ownLocation } from '../../app/cli/bridge/service-socket.ts';
import { environmentOf } from '../../app/upstream/stdio/environment.ts';

/** Sets the variables as electron-builder's AppRun script leaves them. */
function runFrom(mount) {
  onTestFinished(() => void vi.unstubAllEnvs());
  const variables = {
    APPDIR: mount,
    APPIMAGE: '/opt/Larder.AppImage',
    PATH: `${mount}:${mount}/usr/sbin:/own/bin`,
    XDG_DATA_DIRS: `${mount}/usr/share/:/usr/share/gnome:/usr/local/share/:/usr/share/`,
    LD_LIBRARY_PATH: `${mount}/usr/lib:/own/lib`,
    GSETTINGS_SCHEMA_DIR: `${mount}/usr/share/glib-2.0/schemas`,
  };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  return variables;
}

test.skipIf(process.platform !== 'linux')(
  'what Larder’s AppImage adds to the environment reaches no server',
  () => {
    const variables = runFrom(dirname(process.execPath));
    const amongThose = (environment) =>
      Object.fromEntries(Object.entries(environment).filter(([name]) => name in variables));
    expect(amongThose(environmentOf({ env: {} }))).toEqual({ PATH: '/own/bin' });
    expect(amongThose(ownLocation().environment)).toEqual({
      PATH: '/own/bin',
      LD_LIBRARY_PATH: '/own/lib',
    });
  },
);

test('the variables of a client that is itself an AppImage are passed on as they are', () => {
  const variables = runFrom('/tmp/.mount_client');
  expect(ownLocation().environment).toMatchObject(variables);
});
