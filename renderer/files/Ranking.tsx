import type { FilesView } from '../../app/api/contract.ts';
import { SettingsForm } from '../settings/SettingsForm.tsx';
import type { SettingField } from '../settings/setting-fields.ts';
import { useLive } from '../state/api.ts';

const PROVIDER: SettingField = {
  path: 'embeddings.provider',
  label: 'Rank by',
  type: 'choice',
  choices: {
    none: 'Words alone',
    endpoint: 'Words, and embeddings from an endpoint',
    local: 'Words, and a local model',
  },
  hint: 'Embeddings also find passages by meaning. The other fields are for an endpoint.',
};

const ENDPOINT: SettingField[] = [
  {
    path: 'embeddings.url',
    label: 'Endpoint',
    type: 'text',
    hint: 'OpenAI-compatible. It is sent the text of the files in the root folders.',
  },
  { path: 'embeddings.model', label: 'Model', type: 'text' },
  {
    path: 'embeddings.apiKey',
    label: 'API key',
    type: 'text',
    hint: 'If it wants one. ${NAME} takes it from the environment.',
  },
];

export function Ranking({ model }: { model: FilesView['model'] }) {
  const settings = useLive('/settings').data;
  if (!settings) return null;
  return (
    <>
      <SettingsForm
        key={settings.embeddings.provider}
        group={{ title: 'Search', action: 'Save search', fields: [PROVIDER, ...ENDPOINT] }}
        settings={settings}
      />
      {settings.embeddings.provider !== 'none' && model.fault && (
        <p className="problem">The last search went without embeddings: {model.fault}.</p>
      )}
    </>
  );
}
