import logo from '../logo.svg';
import { Field, Form } from '../parts/Form.tsx';
import { signIn } from '../state/session.ts';

export function SignIn({ refused }: { refused: boolean }) {
  return (
    <main className="sign-in">
      <h1 className="brand">
        <img src={logo} alt="" /> Sign in to Larder
      </h1>
      <Form action="Sign in" onSubmit={async (values) => signIn(values('token').trim())}>
        <Field
          label="Token"
          name="token"
          type="password"
          required
          hint="Open the link that Larder printed when it started, or paste what is in the file named token in its home folder."
        />
        {refused && (
          <p className="problem" role="alert">
            That is not this Larder’s token.
          </p>
        )}
      </Form>
    </main>
  );
}
