import { create } from 'zustand';
import { searchOf, type Query } from './paths.ts';

interface Route {
  screen: string;
  /** A screen's filters are kept in the URL, so that any figure can link to a filtered screen with its details. */
  query: Partial<Record<string, string>>;
}

export const useRoute = create<Route>(() => ({ screen: '', query: {} }));

function readLocation(): void {
  const [, screen = '', search = ''] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  useRoute.setState({ screen, query: Object.fromEntries(new URLSearchParams(search)) });
}

export function followLocation(): void {
  readLocation();
  addEventListener('hashchange', readLocation);
}

export function linkTo(screen: string, query: Query = {}): string {
  return `#/${screen}${searchOf(query)}`;
}

/** Changes some of this screen's filters, without a step in the history for each keystroke. */
export function setQuery(change: Query): void {
  const { screen, query } = useRoute.getState();
  history.replaceState(undefined, '', linkTo(screen, { ...query, ...change }));
  readLocation();
}
