import { dirname } from 'node:path';

/** The lists of folders to which an AppImage's start script adds its own. */
const SEARCH_PATHS = ['PATH', 'LD_LIBRARY_PATH', 'XDG_DATA_DIRS', 'GSETTINGS_SCHEMA_DIR'];
/** What the script also appends to `XDG_DATA_DIRS`. */
const ADDED_DATA_DIRS = /:\/usr\/share\/gnome:\/usr\/local\/share\/:\/usr\/share\/$/;
/** The variables by which a program would take itself to be the AppImage. */
const OWN_VARIABLES = ['APPDIR', 'APPIMAGE', 'ARGV0', 'OWD'];

/** Where Larder's AppImage is mounted, if it runs from one. A client that is an AppImage passes on an `APPDIR` too. */
function ownMount(): string | undefined {
  const { APPDIR, APPIMAGE } = process.env;
  return APPIMAGE && APPDIR === dirname(process.execPath) ? APPDIR : undefined;
}

/** The environment without the changes that Larder's AppImage has made, so that other programs do not load its libraries. */
export function withoutAppImage(
  environment: NodeJS.ProcessEnv,
  mount = ownMount(),
): NodeJS.ProcessEnv {
  if (mount === undefined) return environment;
  const isOwn = (folder: string) => `${folder}/`.startsWith(`${mount}/`);
  const result = { ...environment };
  if (result.APPDIR === mount) for (const name of OWN_VARIABLES) delete result[name];
  for (const name of SEARCH_PATHS) {
    const value = result[name];
    if (!value?.split(':').some(isOwn)) continue;
    const folders = (name === 'XDG_DATA_DIRS' ? value.replace(ADDED_DATA_DIRS, '') : value).split(
      ':',
    );
    result[name] = folders.filter((folder) => !isOwn(folder)).join(':');
    // An empty list is not the same as none: it may mean the current folder.
    if (!result[name]) delete result[name];
  }
  return result;
}
