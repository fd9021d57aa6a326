"""`InputError`, the one error that users are meant to see, and the wording of errors for them."""


class InputError(ValueError):
    """The error for bad input. It names the cause and the choices; the command line prints it and exits with 2."""


def error_message(error: Exception) -> str:
    """The error's message; for a file that could not be opened, the file and the reason without the error's number."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
