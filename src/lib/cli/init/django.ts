// The lines that init prints for the Django project.
import type { Project } from '../app/project.js';
import type { Addresses } from './addresses.js';
import type { Step } from './edits.js';

// A URL with a password or a shell character is not repeated.
const GIT_DEPENDENCY = /^(git\+(?:(?:https?|file):\/\/|ssh:\/\/git@)[\w.:/~-]+)(?:#([\w./-]+))?$/;

const MESSAGES_IN_THE_SESSION = `# The app is on another host, so Django's messages cannot reach it in a cookie.
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"
`;

/** Both packages live in one repository, so a git dependency tells where the Python package is. */
function installStep({ manifest }: Project): Step {
  const dependency = { ...manifest.devDependencies, ...manifest.dependencies }['sveltekit-sso-bridge'];
  const [, repository, ref] = GIT_DEPENDENCY.exec(dependency ?? '') ?? [];
  if (!repository) {
    return {
      text: "In the Django project, install django-sveltekit-sso from the python folder of this package's repository."
    };
  }
  // npm allows a colon after the host of an SSH URL, and pip does not.
  const url = repository.replace(/(?<=git@[\w.-]+):(?!\d+\/)/, '/');
  return {
    text: 'In the Django project, install the Python package:',
    code: `pip install "${url}${ref ? `@${ref}` : ''}#subdirectory=python"`
  };
}

export function djangoSteps(project: Project, { django, app }: Addresses): Step[] {
  const isOneHost = new URL(django).hostname === new URL(app).hostname;
  return [
    installStep(project),
    {
      text: 'Add this at the end of settings.py:',
      code: `INSTALLED_APPS = [*INSTALLED_APPS, "sveltekit_sso"]
MIDDLEWARE = ["sveltekit_sso.middleware.CallMiddleware", *MIDDLEWARE]
${isOneHost ? '' : MESSAGES_IN_THE_SESSION}SVELTEKIT_SSO = {
    "ISSUER": "${django}",
    "ROTATE_KEYS_AFTER_DAYS": 90,
    "APPS": {
        "web": {
            "URL": "${app}",
            # The paths that the app may call, as the user or as a visitor. Remove it to allow none.
            "API_PATHS": ["/api/"],
        },
    },
}`
    },
    {
      text: 'Add this at the end of urls.py:',
      code: `from django.urls import include, path

urlpatterns = [path("sso/", include("sveltekit_sso.urls")), *urlpatterns]`
    },
    {
      text: 'Only if the project has no login page yet, add this to urls.py too:',
      code: `from django.contrib.auth.views import LoginView

urlpatterns += [path("accounts/login/", LoginView.as_view(template_name="admin/login.html"))]`
    },
    {
      text: 'Create the tables. If there is no user yet, make one with createsuperuser.',
      code: 'python manage.py migrate'
    }
  ];
}
