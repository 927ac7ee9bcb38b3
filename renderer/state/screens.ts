/**
 * The screens, each of which answers one question of the user's, and their tabs. A tab's address is `#/PATH`, with
 * `?view=VIEW` if it has one.
 */
import { useRoute } from './route.ts';

export interface Tab {
  label: string;
  path: string;
  view?: string;
}

export const SCREENS = [
  {
    title: 'Overview',
    question: 'What has Larder saved, and is all well?',
    tabs: [
      { label: 'Savings', path: '' },
      { label: 'Alerts', path: 'alerts' },
    ],
  },
  {
    title: 'Activity',
    question: 'What did the agent ask, and what was it told?',
    tabs: [
      { label: 'Calls', path: 'activity' },
      { label: 'Sessions', path: 'sessions' },
    ],
  },
  {
    title: 'Operations',
    question: 'What is cached, and for how long?',
    tabs: [
      { label: 'Tools', path: 'operations' },
      { label: 'Rules', path: 'operations', view: 'rules' },
      { label: 'Advice', path: 'advice' },
      { label: 'Prefetch', path: 'prefetch' },
    ],
  },
  {
    title: 'Entries',
    question: 'What is held now?',
    tabs: [
      { label: 'Answers and values', path: 'entries' },
      { label: 'Files', path: 'files' },
    ],
  },
  {
    title: 'Servers',
    question: 'Which servers run, and how?',
    tabs: [{ label: 'Servers', path: 'servers' }],
  },
  {
    title: 'Clients',
    question: 'Which clients go through Larder?',
    tabs: [{ label: 'Clients', path: 'clients' }],
  },
  {
    title: 'Security',
    question: 'Who may do what, and what was refused?',
    tabs: [
      { label: 'Tools and tokens', path: 'security' },
      { label: 'Audit log', path: 'security', view: 'audit' },
    ],
  },
  {
    title: 'Settings',
    question: 'What are the limits and defaults?',
    tabs: [{ label: 'Settings', path: 'settings' }],
  },
] as const;

export type ScreenName = (typeof SCREENS)[number]['title'];
export type TabPath = (typeof SCREENS)[number]['tabs'][number]['path'];

/** The screen and the tab at the present address. Any other address, such as `#/history`, is part of the Overview. */
export function usePlace(): {
  title: ScreenName;
  tabs: readonly Tab[];
  tab: Tab & { path: TabPath };
} {
  const path = useRoute((route) => route.screen);
  const view = useRoute((route) => route.query.view);
  for (const { title, tabs } of SCREENS) {
    const own: readonly (Tab & { path: TabPath })[] = tabs;
    const tab = own.findLast((one) => one.path === path && (one.view ?? view) === view);
    if (tab) return { title, tabs, tab };
  }
  return { ...SCREENS[0], tab: SCREENS[0].tabs[0] };
}
