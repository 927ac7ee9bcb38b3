import { Screen } from '../parts/Screen.tsx';
import { useRoute } from '../state/route.ts';
import { AuditLog } from './AuditLog.tsx';
import { FlaggedTools } from './FlaggedTools.tsx';
import { Tokens } from './Tokens.tsx';

export function SecurityScreen() {
  const audit = useRoute((route) => route.query.view === 'audit');
  return (
    <Screen>
      <div className="stack">
        {audit ? (
          <AuditLog />
        ) : (
          <>
            <FlaggedTools />
            <Tokens />
          </>
        )}
      </div>
    </Screen>
  );
}
