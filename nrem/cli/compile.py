from nrem.cli._tool import tool
from nrem.errors import InputError, log


@tool()
def main() -> None:
    """Compile every kernel for this processor, so that no later job has to.

    Run it when building an image, or once on each kind of node of a cluster. The builds go to
    $NUMBA_CACHE_DIR if that is set; else beside the library, or failing that to ~/.cache/nrem.
    Whoever can read them there will use them.

    \b
    e.g.: nrem-compile
    See also: nrem-recognize
    """
    import compileall

    from nrem.jit.store import PACKAGE, writable_folder
    from nrem.recognition.precompile import compile_kernels

    if not (folder := writable_folder()):
        raise InputError("there is no folder to keep the kernels in; set NUMBA_CACHE_DIR to one")
    compile_kernels()
    # Under PYTHONDONTWRITEBYTECODE, as in many images, every job would parse a checkout again.
    compileall.compile_dir(PACKAGE, quiet=2)
    log.info("the kernels are ready; new builds are kept in %s", folder)
