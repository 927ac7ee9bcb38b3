import type { Imported } from '../../app/api/contract.ts';
import { CheckField } from '../parts/Form.tsx';

export type Toolsets = NonNullable<Imported['offer']>['toolsets'];

const HINTS = {
  '@store':
    'Larder has its tools built in. Its variables and its config file are carried into config.json.',
  '@admin':
    'It has the tools for health, metrics and alerts. The client can then restart servers and edit alerts.',
  '@files':
    'Its variables are carried into config.json. The file tools get the project’s folder, or your home folder if no root is set.',
};

interface Props {
  servers: Imported[];
  chosen: Toolsets;
  onChange: (chosen: Toolsets) => void;
}

/** A checkbox for each built-in toolset that can take the place of one of these servers. */
export function ReplaceOffers({ servers, chosen, onChange }: Props) {
  const offers = new Map(
    servers.flatMap(({ offer }) => (offer ? [[offer.cache, offer.toolsets]] : [])),
  );
  return [...offers].flatMap(([cache, toolsets]) =>
    toolsets.map((toolset, index) => (
      <CheckField
        key={toolset}
        label={index === 0 ? `Replace ${cache} with Larder’s ${toolset}` : `Also add ${toolset}`}
        hint={HINTS[toolset]}
        checked={chosen.includes(toolset)}
        onChange={({ target }) =>
          onChange(
            target.checked
              ? [...new Set([...chosen, ...toolsets.slice(0, index + 1)])]
              : chosen.filter((own) => !toolsets.slice(index).includes(own)),
          )
        }
      />
    )),
  );
}
