import { useLive } from '../state/api.ts';
import { linkTo } from '../state/route.ts';

/** One line for the Overview: the newest active alert, and the way to the rest. */
export function ActiveAlerts() {
  const [first, ...others] = useLive('/alerts').data?.active ?? [];
  if (!first) return null;
  return (
    <p className="banner error boxed">
      <span className="clip" title={first.message}>
        <span className="strong">{first.name}.</span> {first.message}
      </span>
      <a href={linkTo('alerts')}>{others.length > 0 ? `Show all ${others.length + 1}` : 'Show'}</a>
    </p>
  );
}
