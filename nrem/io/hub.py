"""Files from huggingface.co, through its own client and cache."""

from pathlib import Path

from nrem.errors import InputError, log

_PATIENCE = 4  # seconds for the hub to answer
_WORTH_A_MENTION = 10**6  # bytes


class NoHubError(InputError):
    """A file is not in the cache, and could not be fetched."""


def fetched(repository: str, revision: str, file: str, title: str) -> Path:
    """`title` is what messages call it."""
    import huggingface_hub as hub  # it takes longer to import than a file takes to recognise

    if isinstance(cached := hub.try_to_load_from_cache(repository, file, revision=revision), str):
        return Path(cached)
    try:
        # A download would try again for minutes, so first see whether anyone answers.
        url = hub.hf_hub_url(repository, file, revision=revision)
        size = hub.get_hf_file_metadata(url, timeout=_PATIENCE).size or 0
        if size > _WORTH_A_MENTION:
            log.info("Downloading %s, %d MB, once", title, size // 10**6)
        return Path(hub.hf_hub_download(repository, file, revision=revision))
    except Exception as error:  # each version of the client raises its own HTTP library's
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise NoHubError(f"{title} could not be downloaded ({cause})") from None
