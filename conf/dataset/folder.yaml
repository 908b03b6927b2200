# @package dataset.folder
_target_: spnrepro.data.Folder
path: null # a folder of pictures, or of subfolders with a category each
size: 64 # the side of a square, or [height, width]
resize: crop # crop, pad, stretch or caltech
skip_unreadable: false # true: name an unreadable picture and go on without it
