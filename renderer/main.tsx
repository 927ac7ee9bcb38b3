import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { Shell } from './shell/Shell.tsx';
import { ignoreSecondClicks } from './shell/single-clicks.ts';
import { followLocation } from './state/route.ts';
import { startSession } from './state/session.ts';
import './styles/base.css';
import './styles/controls.css';
import './styles/layout.css';
import './styles/tables.css';
import './styles/figures.css';
import './styles/diff.css';
import './styles/tree.css';

startSession();
followLocation();
ignoreSecondClicks();

const root = document.querySelector('#root');
if (root) {
  createRoot(root).render(
    <StrictMode>
      <Shell />
    </StrictMode>,
  );
}
