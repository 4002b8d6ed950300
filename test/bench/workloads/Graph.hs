-- The benchmark's graph for Shake, rule for rule as in graph.ts.
import Development.Shake
import Development.Shake.FilePath

main :: IO ()
main = shakeArgs shakeOptions $ do
  want ["shk/all"]

  "shk/all" %> \out -> do
    folders <- getDirectoryDirs "src"
    joinInto out ["shk" </> folder <.> "a" | folder <- folders]

  "shk/*.a" %> \out -> do
    let folder = takeBaseName out
    sources <- getDirectoryFiles ("src" </> folder) ["*.c"]
    joinInto out ["shk" </> folder </> source -<.> "o" | source <- sources]

  "shk//*.o" %> \out -> do
    let source = "src" </> dropDirectory1 out -<.> "c"
    need =<< readFileLines source
    command_ [] "cp" [source, out]

joinInto :: FilePath -> [FilePath] -> Action ()
joinInto out parts = need parts >> command_ [FileStdout out] "cat" parts
