import { X } from 'lucide-react';
import { Dialog } from '../parts/Dialog.tsx';
import { dismissToast, useFeedback } from '../state/feedback.ts';

export function Feedback() {
  const { toast, question } = useFeedback();
  return (
    <>
      <output className="toasts">
        {toast && (
          <span className={toast.failed ? 'toast failed' : 'toast'}>
            {toast.text}
            {toast.failed && (
              <button className="icon" aria-label="Dismiss" onClick={dismissToast}>
                <X />
              </button>
            )}
          </span>
        )}
      </output>
      {question && (
        <Dialog title={question.title} onClose={() => question.answer(undefined)}>
          <div className="form">
            <p>{question.body}</p>
            <footer>
              <button onClick={() => question.answer(undefined)}>Cancel</button>
              {question.alternative && (
                <button onClick={() => question.answer('alternative')}>
                  {question.alternative}
                </button>
              )}
              <button className="primary" onClick={() => question.answer('action')}>
                {question.action}
              </button>
            </footer>
          </div>
        </Dialog>
      )}
    </>
  );
}
