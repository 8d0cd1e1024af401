export const NOTES = 10;

const CREATE_NOTES = `from django.contrib.auth.models import User
from example.models import Note
owner = User.objects.get(username="member")
Note.objects.filter(owner=owner).delete()
Note.objects.bulk_create(Note(owner=owner, text=f"Note {n}") for n in range(${NOTES}))`;

/** Gives the user "member" a list of known length. */
export const createNotes = (django) => django.shell(CREATE_NOTES);
