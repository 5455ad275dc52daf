@echo off
rem Runs gemd on gemd.toml, with the consumers and the viewer, and starts it again if it fails.
rem To have that at log-in, put a shortcut to this file in shell:startup. See docs\windows.md.
title gemd
cd /d "%~dp0.."

:again
.venv\Scripts\gemd.exe run gemd.toml --consumers --web 127.0.0.1:5760 %*
if %errorlevel% equ 0 exit /b 0
echo gemd has failed, and starts again in 3 s. Close this window to give up.
.venv\Scripts\python.exe -c "import time; time.sleep(3)"
goto again
