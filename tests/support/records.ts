/** Records as a REST API gives them: with links to its own routes, templates, avatars and empty fields. */
export function ticket(n) {
  const api = `https://api.tracker.test/tickets/${1000 + n}`;
  const login = ['ada', 'grace', 'linus'][n % 3];
  return {
    id: 1000 + n,
    title: `Ticket number ${n} about the ${['login', 'search', 'export'][n % 3]} page`,
    url: api,
    comments_url: `${api}/comments`,
    labels_url: `${api}/labels{/name}`,
    html_url: `https://tracker.test/t/${1000 + n}`,
    state: n % 4 ? 'open' : 'closed',
    locked: false,
    votes: n % 5,
    milestone: null,
    watchers: [],
    owner: { id: 7 + (n % 3), login, avatar_url: `https://images.test/${login}.png` },
  };
}

export const tickets = (count) => Array.from({ length: count }, (_, n) => ticket(n));

export const textResult = (...texts) => ({
  content: texts.map((text) => ({
    type: 'text',
    text: typeof text === 'string' ? text : JSON.stringify(text, undefined, 2),
  })),
});
