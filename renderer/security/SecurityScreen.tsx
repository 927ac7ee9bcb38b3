import { Chips } from '../parts/Filters.tsx';
import { Screen } from '../parts/Screen.tsx';
import { setQuery, useRoute } from '../state/route.ts';
import { AuditLog } from './AuditLog.tsx';
import { FlaggedTools } from './FlaggedTools.tsx';
import { Tokens } from './Tokens.tsx';

export function SecurityScreen() {
  const audit = useRoute((route) => route.query.view === 'audit');
  const views = (
    <Chips
      label="View"
      choices={[
        [false, 'Tools and tokens'],
        [true, 'Audit log'],
      ]}
      value={audit}
      onChange={(wanted) => setQuery({ view: wanted ? 'audit' : undefined })}
    />
  );
  return (
    <Screen title="Security" tools={views}>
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
